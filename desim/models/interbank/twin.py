"""The compiled twin of the interbank model.

Banks are by slot, and two more accounts follow theirs: the outside world's and the central bank's.
Firms come and go, so each has a place in the arrays that a later entrant may use again.
"""

from math import tanh
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from desim.models.compiled import base
from desim.models.compiled.debts import (
    NOBODY,
    add_debts,
    clear,
    lend,
    lenders,
    no_debts,
    repay,
    sell,
    with_room,
)
from desim.models.compiled.failures import is_induced
from desim.models.compiled.jit import Array, Record, compiled, finite, inner, power, ratio, record
from desim.models.compiled.ordering import queue, sample_without_replacement
from desim.models.interbank import draws, network
from desim.models.interbank.failure_clusters import Link, largest_cluster
from desim.models.interbank.market import half_sample_mode
from desim.models.interbank.parameters import Parameters

FIRM = record(
    seat=int, equity=float, cash=float, demand=float, due=float, loans=int, refusals=int, gone=bool
)
BANK = record(
    alive=bool,
    first_period=int,
    equity=float,
    cash=float,
    written_off=float,  # in this period
    unread=int,  # the first notice that it has not looked at
    answer_due=int,  # the round of step 4 in which it hears from the central bank
    lacks=float,  # what it is short, if that answer is no
    failed_in=int,  # the round of step 4
)
LOAN = record(
    lender=int,
    borrower=int,
    principal=float,
    interest=float,
    last_period=int,
    unpaid=float,  # of the instalment on which its borrower fails
    principal_paid=float,  # with that instalment
)
"""`principal` and `interest` are those of one instalment. A firm as `borrower` is `NOBODY`."""
GRANT = record(amount=float, rate=float)
NOTICE = record(period=int, lender=int, borrower=int, amount=float, repaid=bool)
MISSED = record(period=int, lender=int, write_off=int, first=int, last=int, amount=float)
"""An instalment that a lender misses in each period from `first` to `last`."""
COUNT = record(
    firms=int,
    bank_loans=int,
    notices=int,
    missed=int,
    write_offs=int,
    failures=int,
    served=int,  # firms in this period's queue
    attempt=int,  # of the firm that is being served
    asking=int,  # the slot of the bank that needs partners for it
)


class Books(NamedTuple):
    used: Record
    """How much of each array is in use."""
    firms: Array
    places: Array
    """Those of the live firms, in the order of their seats, and then the free ones."""
    firm_loans: Array
    firm_debts: Array
    banks: Array
    bank_loans: Array
    """In the order of their grants."""
    bank_debts: Array
    notices: Array
    missed: Array
    failures: Array
    """This period's failed slots, in order."""


class Twin(base.Twin):
    COLUMNS = base.columns(
        grants=int,
        departures=int,
        interbank_credit=float,
        bank_leverage=float,
        solvent_banks=int,
        largest_cluster=int,
        cluster_in_period=int,
        central_bank_equity=float,
    )
    parameters: Parameters

    def set_up(self) -> None:
        setting = self.parameters
        self.mean_rate = setting.policy_rate
        _, partners = network.build(setting, self.random_streams)
        self.slots = slots = len(partners)
        self.degrees = list(map(len, partners))
        self.partners = np.full((slots, max(self.degrees)), NOBODY)
        for slot, others in enumerate(partners):
            self.partners[slot, : len(others)] = others
        self.books = Books(
            used=base.blank(COUNT),
            firms=np.zeros(0, FIRM),
            places=np.zeros(0, int),
            firm_loans=np.zeros((0, min(setting.instalments, self.periods)), LOAN),
            firm_debts=no_debts(0, 0),
            banks=np.zeros(slots + 2, BANK),
            bank_loans=np.zeros(0, LOAN),
            bank_debts=no_debts(slots, max(self.degrees) + 2),
            notices=np.zeros(0, NOTICE),
            missed=np.zeros(0, MISSED),
            failures=np.zeros(slots, int),
        )
        for slot in range(slots):
            self.admit_bank(slot, setting.bank_cash, 0)
        self.admit_firms(0, [setting.firm_capital] * setting.firms)
        self.ever_failed: list[str] = []
        self.bad_debt_links: list[Link] = []

    def step(self) -> None:
        self.make_room()
        factors = draws.demand_factors(self.random_streams, self.parameters, self.of_firms("seat"))
        owed_before = self.last("credit")
        settle(self.books, factors, self.price_shift, owed_before, self.rule, self.row)
        self.count_clusters()
        self.hold_credit_market()
        self.take_stock()
        self.let_entrants_in()
        self.row["firms"], self.row["banks"] = self.books.used["firms"], len(self.live_banks())

    def of_firms(self, figure: str) -> Array:
        """Of those alive, in the order of their seats."""
        return self.books.firms[figure][self.books.places[: self.books.used["firms"]]]

    def live_banks(self) -> Array:
        return self.books.banks["alive"].nonzero()[0]

    def make_room(self) -> None:
        """For the most that one period can add. Compiled code does not check."""
        books, slots = self.books, self.slots
        firms, loans, notices, missed, *_ = books.used.item()
        new_lenders = min(books.firm_loans.shape[1], slots) + 1
        firm_debts = with_room(books.firm_debts, len(books.firms), new_lenders)
        bank_debts = books.bank_debts
        if self.parameters.partners == "redrawn":
            bank_debts = with_room(bank_debts, slots, min(slots + 1, firms + 2))
        most = firm_debts.size + books.firm_loans.size + 2 * bank_debts.size + 2 * loans
        self.books = books._replace(
            firm_debts=firm_debts,
            bank_debts=bank_debts,
            bank_loans=roomy(books.bank_loans, most),
            notices=roomy(books.notices, notices + most),
            missed=roomy(books.missed, missed + most),
        )

    def count_clusters(self) -> None:
        """A write-off links two banks, unless the creditor had failed in an earlier round."""
        books, banks = self.books, self.books.banks
        self.row["largest_cluster"] = self.last("largest_cluster")
        if not self.row["bank_defaults"]:
            return
        names = [f"{slot}.{first}" for slot, first in enumerate(banks["first_period"].tolist())]
        rounds = np.where(banks["alive"], np.inf, banks["failed_in"])
        notices = books.notices[: books.used["notices"]].tolist()
        links = [
            (names[lender], names[borrower])
            for period, lender, borrower, _, repaid in notices
            if period == self.period and borrower != NOBODY and not repaid
            if rounds[lender] >= rounds[borrower]
        ]
        failed = [names[slot] for slot in books.failures[: books.used["failures"]]]
        self.ever_failed += failed
        self.bad_debt_links += links
        self.row["cluster_in_period"] = largest_cluster(failed, links)
        self.row["largest_cluster"] = largest_cluster(self.ever_failed, self.bad_debt_links)

    def hold_credit_market(self) -> None:
        """Step 5. The compiled code comes back whenever a bank needs its partners' draws."""
        streams, books, live = self.random_streams, self.books, self.live_banks()
        seats, attempts = self.of_firms("seat"), min(self.parameters.banks_contacted, len(live))
        places, picks, verdicts = map(np.ascontiguousarray, draws.credit(streams, seats, attempts))
        turns, grants = queue(places), np.empty(len(seats), GRANT)
        partners, chances = np.zeros(0, int), np.zeros(0)
        fixed = (books, self.partners, live, turns, picks, verdicts, grants, self.rule, self.row)
        while (seat := serve_firms(*fixed, partners, chances)) != NOBODY:
            *_, attempt, slot = books.used.item()
            partners = self.partners[slot]
            if self.parameters.partners == "redrawn":
                drawn = draws.redrawn_partners(streams, seat, attempt, slot, self.slots)
                partners = np.array(drawn[: self.degrees[slot]], int)
            chances = draws.partner_chances(streams, seat, attempt, self.slots)
        self.grants = grants[: self.row["grants"]]

    def take_stock(self) -> None:
        """Step 6."""
        if len(self.grants):
            self.mean_rate = fmean(self.grants["rate"].tolist())
        self.row["mean_rate"] = self.mean_rate
        add_up_books(self.books, self.row)

    def let_entrants_in(self) -> None:
        """Step 7, eq. 13: low rates draw firms in, and high rates banks."""
        streams, setting, most = self.random_streams, self.parameters, self.parameters.most_entrants
        excess = self.mean_rate - setting.entry_rate
        appeal = (1 - tanh(setting.entry_sensitivity * excess / 2)) / 2
        for_firms, for_banks = draws.entry_rounding(streams)
        typical = setting.firm_capital
        if setting.entrant_size == "mode" and self.books.used["firms"]:
            typical = max(half_sample_mode(self.of_firms("cash")), 0.0) or typical
        first = setting.firms + most * self.period
        seats = range(first, first + int(most * appeal + for_firms))
        self.admit_firms(first, [typical * draws.firm_size(streams, seat) for seat in seats])

        if setting.bank_entry and 0 < len(live := self.live_banks()) < self.slots:
            typical = median(self.books.banks["cash"][live].tolist())
            empty = np.flatnonzero(~self.books.banks["alive"][: self.slots]).tolist()
            for slot in empty[: int(most * (1 - appeal) + for_banks)]:
                self.admit_bank(slot, typical * draws.bank_size(streams, slot), self.period + 1)

    def admit_firms(self, first_seat: int, capitals: list[float]) -> None:
        books, before = self.books, int(self.books.used["firms"])
        after = books.used["firms"] = before + len(capitals)
        if after > len(books.firms):
            size = after + after // 4
            books = self.books = books._replace(
                firms=base.with_rows(books.firms, size),
                places=np.append(books.places, np.arange(len(books.places), size)),
                firm_loans=base.with_rows(books.firm_loans, size),
            )
        for order, (place, capital) in enumerate(
            zip(books.places[before:after].tolist(), capitals, strict=True)
        ):
            demand = self.parameters.productivity * capital
            books.firms[place] = (first_seat + order, capital, capital, demand, 0.0, 0, 0, False)

    def admit_bank(self, slot: int, cash: float, first_period: int) -> None:
        self.books.banks[slot] = (True, first_period, cash, cash, 0.0, 0, 0, 0.0, 0)


def roomy(array: Array, rows: int) -> Array:
    return array if len(array) >= rows else base.with_rows(array, 2 * rows)


@compiled
def settle(
    books: Books, factors: Array, price_shift: float, owed_before: float, rule: Record, row: Record
) -> None:
    """Steps 1 to 4."""
    begin_period(books, rule, row.period)
    live, bad_debt = books.places[: books.used.firms], 0.0
    for order, place in enumerate(live):
        firm = books.firms[place]
        loans, debts = books.firm_loans[place][: firm.loans], books.firm_debts[place]
        revenue = produce_and_sell(firm, factors[order], price_shift, rule, row)
        if finite(firm.due - revenue) > 0:
            bad_debt += firm_fails(books, firm, loans, debts, revenue, row)
        else:
            pay_instalments(firm, loans, debts, books.banks, row.period)
    row.bad_debt_ratio = ratio(bad_debt, owed_before)
    for place in live:
        if not books.firms[place].gone and books.firms[place].refusals >= rule.patience:
            leave(books.firms[place], books.firm_debts[place], books.banks, row)
    pay_interbank_instalments(books, rule, row)
    bear_write_offs(books, rule, row)
    wind_up_leavers(books, row.period)


@inner
def begin_period(books: Books, rule: Record, now: int) -> None:
    """Forget the losses that no longer count, and those of banks that are gone."""
    count, banks = books.used, books.banks
    kept = 0
    for notice in books.notices[: count.notices]:
        if now - rule.window < notice.period >= banks[notice.lender].first_period:
            books.notices[kept] = notice
            kept += 1
    count.notices, kept = kept, 0
    for missed in books.missed[: count.missed]:
        if (
            missed.last > now - rule.instalments
            and missed.period >= banks[missed.lender].first_period
        ):
            books.missed[kept] = missed
            kept += 1
    count.missed, count.failures, count.served, count.attempt = kept, 0, 0, 0
    for bank in banks:
        bank.written_off, bank.unread, bank.answer_due = 0.0, count.notices, -1


# Steps 1 and 2: firms


@inner
def expected_output(firm: Record, rule: Record) -> float:
    """Y = min(φK, D(1 + g0))."""
    capacity: float = rule.productivity * firm.cash
    expected: float = firm.demand * (1 + rule.demand_growth)
    return expected if expected < capacity else capacity if capacity > 0 else 0.0


@inner
def produce_and_sell(firm: Record, factor: float, shift: float, rule: Record, row: Record) -> float:
    """Step 1: it produces before it knows the demand. Returns its revenue."""
    output = expected_output(firm, rule)
    firm.demand = finite(firm.demand * factor)
    sold: float = min(output, firm.demand)
    revenue = sold + shift * sold
    firm.equity += revenue
    firm.cash += revenue
    row.output += output
    return revenue


@inner
def pay(borrower: Record, lender: Record, loan: Record) -> None:
    paid = loan.principal + loan.interest
    borrower.equity -= loan.interest
    borrower.cash -= paid
    lender.equity += loan.interest
    lender.cash += paid


@inner
def pay_instalments(firm: Record, loans: Array, debts: Array, banks: Array, now: int) -> None:
    """Step 2. Only the oldest loan can be at its end."""
    for loan in loans:
        pay(firm, banks[loan.lender], loan)
        repay(debts, loan.lender, loan.principal)
    if len(loans) and loans[0].last_period == now:
        firm.loans, firm.due = firm.loans - 1, 0.0
        for place in range(firm.loans):
            loans[place] = loans[place + 1]
            firm.due += loans[place].principal + loans[place].interest


@inner
def leave(firm: Record, debts: Array, banks: Array, row: Record) -> None:
    """Step 2: it sells capital to repay all its principal."""
    for debt in debts[: lenders(debts)]:
        banks[debt.lender].cash += debt.amount
    firm.gone = True
    row.departures += 1


@inner
def firm_fails(
    books: Books, firm: Record, loans: Array, debts: Array, revenue: float, row: Record
) -> float:
    """Step 2: it pays the share R/C of each instalment, and no more. Returns its bad debt."""
    share, bad_debt = min(ratio(max(revenue, 0.0), firm.due), 1.0), 0.0
    for loan in loans:
        instalment = loan.principal + loan.interest
        paid, left = share * instalment, loan.last_period - row.period + 1
        principal = min(paid, left * loan.principal)
        loan.unpaid, loan.principal_paid = instalment - paid, principal
        books.banks[loan.lender].equity += paid - principal
        books.banks[loan.lender].cash += principal + (paid - principal)
    for debt in debts[: lenders(debts)]:
        lost = debt.amount
        for loan in loans:
            if loan.lender == debt.lender:
                lost -= loan.principal_paid
        if lost > 1e-9 * debt.amount:
            bad_debt += lost
            notify(books, debt.lender, NOBODY, lost, loans, False, row.period)
    firm.gone = True
    row.firm_defaults += 1
    return bad_debt


# Steps 3 and 4: banks pay, or fail


@inner
def outside(books: Books) -> int:
    return len(books.banks) - 2


@inner
def central_bank(books: Books) -> int:
    return len(books.banks) - 1


@inner
def notify(
    books: Books, lender: int, borrower: int, lost: float, loans: Array, repaid: bool, now: int
) -> None:
    """Tell a lender what it loses, and note the instalments that it will miss."""
    count = books.used
    if lender >= outside(books):
        books.banks[lender].equity -= lost
        return
    notice, count.notices = books.notices[count.notices], count.notices + 1
    notice.period, notice.lender, notice.borrower = now, lender, borrower
    notice.amount, notice.repaid = lost, repaid
    if repaid:
        return
    count.write_offs += 1
    arrears = miss(books.missed, count, lender, now, now, now)
    for loan in loans:
        if loan.lender == lender and loan.borrower == borrower:
            arrears.amount += loan.unpaid
            later = miss(books.missed, count, lender, now, now + 1, loan.last_period)
            later.amount = loan.principal + loan.interest


@inner
def miss(missed: Array, count: Record, lender: int, now: int, first: int, last: int) -> Record:
    new, count.missed = missed[count.missed], count.missed + 1
    new.period, new.lender, new.write_off = now, lender, count.write_offs
    new.first, new.last, new.amount = first, last, 0.0
    return new


@inner
def take_losses(bank: Record, slot: int, notices: Array) -> bool:
    """Returns whether any of the notices was new to it."""
    news = False
    for notice in notices[bank.unread :]:
        if notice.lender == slot:
            news = True
            if notice.repaid:
                bank.cash += notice.amount
            else:
                bank.written_off += notice.amount
                bank.equity -= notice.amount
    bank.unread = len(notices)
    return news


@inner
def pay_interbank_instalments(books: Books, rule: Record, row: Record) -> None:
    """Step 3: all banks' instalments fall due in the order of their grants, without netting."""
    due = books.bank_loans[: books.used.bank_loans]
    for place, loan in enumerate(due):
        slot, bank = loan.borrower, books.banks[loan.borrower]
        if not bank.alive:
            continue
        cash = bank.cash  # what the outside world repays comes too late for this instalment
        take_losses(bank, slot, books.notices[: books.used.notices])
        if cash < loan.principal + loan.interest:
            owed = 0.0
            for later in due[place:]:
                if later.borrower == slot:
                    owed += later.principal + later.interest
            if not raise_cash(books, slot, owed - cash, rule, row.period):
                for later in due[place:]:
                    if later.borrower == slot:
                        later.unpaid = later.principal + later.interest
                forgone = forgone_so_far(books, slot, rule, row.period)
                bank_fails(books, slot, owed - cash, forgone, 0, rule, row)
                continue
        pay(bank, books.banks[loan.lender], loan)
        repay(books.bank_debts[slot], loan.lender, loan.principal)


@inner
def forgone_so_far(books: Books, slot: int, rule: Record, now: int) -> float:
    """The instalments missed in the last τ periods, added up write-off by write-off."""
    total, part, write_off = 0.0, 0.0, 0
    for missed in books.missed[: books.used.missed]:
        if missed.lender == slot:
            if missed.write_off != write_off:
                total, part, write_off = total + part, 0.0, missed.write_off
            for _ in range(
                max(missed.first, now - rule.instalments + 1), min(missed.last, now) + 1
            ):
                part += missed.amount
    return total + part


@inner
def bear_write_offs(books: Books, rule: Record, row: Record) -> None:
    """Step 4: a bank fails once the period's write-offs exceed its cash, round after round.

    One that asks the central bank has its answer two rounds later, and reads no mail till then.
    """
    this_round, busy = 0, True
    while busy:
        delivered, busy = books.notices[: books.used.notices], False
        for slot, bank in enumerate(books.banks):
            if bank.alive and bank.answer_due < this_round:
                cash, bank.lacks = bank.cash, 0.0
                tested = take_losses(bank, slot, delivered) or this_round == 0
                if tested and finite(bank.written_off - cash) > 0:
                    bank.answer_due = this_round + 2 * rule.lender_of_last_resort
                    if not raise_cash(books, slot, bank.written_off - cash, rule, row.period):
                        bank.lacks = bank.written_off - cash
            if bank.alive and bank.answer_due == this_round and bank.lacks:
                passed_losses = 0.0
                for notice in books.notices[: bank.unread]:
                    if notice.lender == slot and not notice.repaid:
                        passed_losses += notice.amount
                bank_fails(books, slot, bank.lacks, passed_losses, this_round, rule, row)
            busy |= bank.answer_due >= this_round
        this_round += 1


@inner
def raise_cash(books: Books, slot: int, shortfall: float, rule: Record, now: int) -> bool:
    """The lender of last resort lends to a bank that is short of cash but solvent."""
    if not (rule.lender_of_last_resort and books.banks[slot].equity > 0):
        return False
    amount, rate = shortfall * (1 + 1e-12), rule.policy_rate + rule.penalty
    lend_to_bank(books, central_bank(books), slot, amount, rate, rule, now)
    return True


@inner
def bank_fails(
    books: Books,
    slot: int,
    shortfall: float,
    passed_losses: float,
    this_round: int,
    rule: Record,
    row: Record,
) -> None:
    """Eq. 12: its creditors recover nothing from it."""
    count, debts = books.used, books.bank_debts[slot]
    books.banks[slot].alive, books.banks[slot].failed_in = False, this_round
    books.failures[count.failures] = slot
    count.failures += 1
    row.bank_defaults += 1
    row.induced_defaults += is_induced(passed_losses, shortfall, True)
    loans = books.bank_loans[: count.bank_loans]
    for debt in debts[: lenders(debts)]:
        if debt.amount > 0:
            notify(books, debt.lender, slot, debt.amount, loans, rule.creditors_repaid, row.period)
    clear(debts)


@inner
def wind_up_leavers(books: Books, now: int) -> None:
    """Steps 2 and 4: a failed bank's claims pass to the outside world."""
    count, places, kept = books.used, books.places, 0
    for order in range(count.firms):
        if books.firms[places[order]].gone:
            clear(books.firm_debts[places[order]])
        else:
            places[kept], places[order] = places[order], places[kept]
            kept += 1
    count.firms, kept = kept, 0
    for loan in books.bank_loans[: count.bank_loans]:
        if books.banks[loan.borrower].alive and loan.last_period > now:
            books.bank_loans[kept] = loan
            kept += 1
    count.bank_loans = kept
    for failed in books.failures[: count.failures]:
        for place in places[: count.firms]:
            sell(books.firm_debts[place], failed, outside(books))
            redirect(books.firm_loans[place][: books.firms[place].loans], failed, outside(books))
        for slot in range(len(books.bank_debts)):
            sell(books.bank_debts[slot], failed, outside(books))
        redirect(books.bank_loans[: count.bank_loans], failed, outside(books))


@inner
def redirect(loans: Array, lender: int, heir: int) -> None:
    for loan in loans:
        if loan.lender == lender:
            loan.lender = heir


# Step 5: lending


@compiled
def serve_firms(
    books: Books,
    fixed_partners: Array,
    live: Array,
    turns: Array,
    picks: Array,
    verdicts: Array,
    grants: Array,
    rule: Record,
    row: Record,
    partners: Array,
    chances: Array,
) -> int:
    """Serve the firms in turn, from where it last stopped. Returns `NOBODY` when all are served.

    It stops, and returns the firm's seat, when a bank is to ask its partners. It must then be
    called again with those `partners` and their `chances`.
    """
    count, banks, drawn = books.used, books.banks, len(chances) > 0
    taken, to_try = np.empty(picks.shape[1], np.int64), np.empty(picks.shape[1], np.int64)
    while count.served < len(turns):
        order = turns[count.served]
        place = books.places[order]
        firm = books.firms[place]
        wanted, granted = credit_demand(firm, rule), False
        if wanted:
            banks_to_try(banks, live, picks[order], taken, to_try)
        while wanted and not granted and count.attempt < len(to_try):
            slot = to_try[count.attempt]
            cash = banks[slot].cash
            if agrees(wanted, cash, verdicts[order, count.attempt], rule):
                rate, gap = interest_rate(wanted, cash, rule), wanted - cash
                if gap > 0 and not drawn and worth_asking(banks, fixed_partners[slot], gap, rule):
                    count.asking = slot
                    return int(firm.seat)
                granted = gap <= 0 or (
                    drawn and borrow(books, slot, gap, partners, chances, rule, row)
                )
                drawn = False
                if granted:
                    made = grants[row.grants]
                    made.amount, made.rate = banks[slot].cash if gap > 0 else wanted, rate
                    loans, debts = books.firm_loans[place], books.firm_debts[place]
                    lend_to_firm(banks, slot, firm, loans, debts, made, rule, row)
            count.attempt += 1
        firm.refusals = firm.refusals + 1 if wanted and not granted else 0
        count.served, count.attempt = count.served + 1, 0
    return NOBODY


@inner
def credit_demand(firm: Record, rule: Record) -> float:
    """Eqs. 3 and 4: L = α(1 − C/P)(ED/φ − EY), if the expected profit P exceeds C."""
    output = expected_output(firm, rule)
    profit = output - firm.due
    if profit <= firm.due:
        return 0.0
    need = firm.demand * (1 + rule.demand_growth) / rule.productivity - output
    return max(finite(rule.risk_appetite * (1 - firm.due / profit) * need), 0.0)


@inner
def banks_to_try(banks: Array, live: Array, picks: Array, taken: Array, chosen: Array) -> None:
    """m distinct live banks, in order of falling cash."""
    for count, pick in enumerate(picks):
        slot = live[sample_without_replacement(taken, count, len(live), pick)]
        while count and banks[chosen[count - 1]].cash < banks[slot].cash:
            chosen[count] = chosen[count - 1]
            count -= 1
        chosen[count] = slot


@inner
def approval(amount: float, cash: float, rule: Record) -> float:
    """Eq. 8: the chance of a yes is 1 − β(L/S)^σ."""
    return float(1 - rule.reserve_ratio * power(amount / cash, rule.caution_exponent))


@inner
def interest_rate(amount: float, cash: float, rule: Record) -> float:
    """Eq. 7: i0 + γ(L/S)^a."""
    return float(rule.policy_rate + rule.risk_premium * power(amount / cash, rule.premium_exponent))


@inner
def agrees(amount: float, cash: float, verdict: float, rule: Record) -> bool:
    """A bank judges and prices a firm's loan on its own cash, and only then looks for the rest."""
    if cash <= 0 or verdict >= approval(amount, cash, rule):
        return False
    return not (rule.highest_rate and interest_rate(amount, cash, rule) > rule.highest_rate)


@inner
def can_lend(banks: Array, slot: int, gap: float) -> bool:
    return bool(slot != NOBODY and banks[slot].alive and banks[slot].cash >= gap)


@inner
def worth_asking(banks: Array, fixed_partners: Array, gap: float, rule: Record) -> bool:
    """If no partner has the cash, their chances need not be drawn."""
    able = 0
    for slot in fixed_partners:
        able += can_lend(banks, slot, gap)
    return bool(able or rule.partners_is_redrawn)


@inner
def borrow(
    books: Books, slot: int, gap: float, partners: Array, chances: Array, rule: Record, row: Record
) -> bool:
    """Of the partners who offer the whole gap, take the richest, or of equals the first slot."""
    best, most = NOBODY, 0.0
    for other in partners:
        if can_lend(books.banks, other, gap):
            cash = books.banks[other].cash
            richer = cash > most or (cash == most and other < best)
            if richer and chances[other] < approval(gap, cash, rule):
                best, most = other, cash
    if best != NOBODY:
        lend_to_bank(books, best, slot, gap, interest_rate(gap, most, rule), rule, row.period)
    return best != NOBODY


@inner
def grant(
    loan: Record, lender: int, borrower: int, amount: float, rate: float, rule: Record, now: int
) -> None:
    """τ equal instalments of L(1 + i)/τ, the first in the period after the grant."""
    loan.lender, loan.borrower, loan.last_period = lender, borrower, now + rule.instalments
    loan.principal = finite(amount) / rule.instalments
    loan.interest, loan.unpaid = finite(loan.principal * rate), 0.0


@inner
def lend_to_firm(
    banks: Array,
    slot: int,
    firm: Record,
    loans: Array,
    debts: Array,
    made: Record,
    rule: Record,
    row: Record,
) -> None:
    loan = loans[firm.loans]
    grant(loan, slot, NOBODY, made.amount, made.rate, rule, row.period)
    banks[slot].cash -= made.amount
    firm.cash += made.amount
    firm.loans += 1
    firm.due += loan.principal + loan.interest
    lend(debts, slot, made.amount)
    row.grants += 1


@inner
def lend_to_bank(
    books: Books, lender: int, borrower: int, amount: float, rate: float, rule: Record, now: int
) -> None:
    grant(books.bank_loans[books.used.bank_loans], lender, borrower, amount, rate, rule, now)
    books.used.bank_loans += 1
    books.banks[lender].cash -= amount
    books.banks[borrower].cash += amount
    lend(books.bank_debts[borrower], lender, amount)


@compiled
def add_up_books(books: Books, row: Record) -> None:
    """Step 6."""
    equity = leverages = 0.0
    for place in books.places[: books.used.firms]:
        row.credit = add_debts(row.credit, books.firm_debts[place])
        equity += books.firms[place].equity
    for slot, bank in enumerate(books.banks):
        if bank.alive:
            debts = books.bank_debts[slot]
            row.interbank_credit = add_debts(row.interbank_credit, debts)
            if finite(bank.equity) > 0:
                leverages += (bank.equity - bank.cash + add_debts(0.0, debts)) / bank.equity
                row.solvent_banks += 1
    row.leverage = ratio(row.credit, finite(equity))
    row.bank_leverage = ratio(leverages, row.solvent_banks)
    row.central_bank_equity = books.banks[central_bank(books)].equity
