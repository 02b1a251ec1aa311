"""The compiled twin of the macroprudential model. Each array is by seat."""

from math import exp
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from desim.kernel import market
from desim.kernel.summation import add_up
from desim.models.compiled import base
from desim.models.compiled.debts import (
    NOBODY,
    add_debts,
    clear,
    lend,
    lenders,
    no_debts,
    place_of,
    repay,
    strike_out,
    with_room,
)
from desim.models.compiled.failures import BANK_FIELDS, LOSS, close_banks, notify, write_off
from desim.models.compiled.jit import Array, Record, compiled, finite, inner, power, ratio, record
from desim.models.compiled.ordering import by_seat, queue, sample_without_replacement, take
from desim.models.macroprudential import draws, learning
from desim.models.macroprudential.events import NOTHING
from desim.models.macroprudential.learning import POINTS
from desim.models.macroprudential.parameters import Parameters

FIRM_GRID, BANK_GRID = np.array(learning.FIRM_GRID), np.array(learning.BANK_GRID)
LEARNER = {"position": int, "fade": float, "scores": (float, POINTS), "target": float}
FIRM = record(
    **LEARNER,
    equity=float,
    capital=float,
    output=float,
    leverage=float,
    demand=float,
    rate=float,
    borrowed=float,  # in this quarter
    interest=float,  # on that
    old_rate=float,
    dropped=int,
    first_request=int,
    requests=int,
    served=bool,
    failed=bool,
)
BANK = record(
    **LEARNER,
    **BANK_FIELDS,
    opening_equity=float,
    outstanding=float,
    supply=float,
    spare=float,
    granted=float,
    customers=int,
    asked_for=float,  # by those who renew
    lent_before=float,  # to the same firms
    costs=float,
    targeted=bool,
)
REQUEST = record(firm=int, bank=int, amount=float, old_loan=float, answered=bool)
GRANT = record(firm=int, bank=int, amount=float)
EXPLORE, PICK, CUT_LINK, TURN = range(len(draws.Choices._fields))


class RandomStreams(NamedTuple):
    choices: Array
    dropped_lender: Array
    bank_explores: Array
    bank_picks: Array
    firm_marks: Array
    bank_marks: Array
    visits: Array
    margins: Array


class Twin(base.Twin):
    COLUMNS = base.columns(degree=float, intervention=float, recalled=float)
    parameters: Parameters

    def set_up(self) -> None:
        setting = self.parameters
        self.firms, self.banks = np.zeros(setting.firms, FIRM), np.zeros(setting.banks, BANK)
        self.admit("firm", self.firms, np.arange(setting.firms), setting.firm_equity)
        self.admit("bank", self.banks, np.arange(setting.banks), setting.bank_equity)
        self.debts = no_debts(3 * setting.firms, 0)
        """For each firm: all that it owes, its loans of this quarter, and those of the last."""
        self.losses = np.zeros(0, LOSS)

    def step(self) -> None:
        setting = self.parameters
        self.give_orders()
        new_lenders = min(setting.banks_visited, setting.banks)
        self.debts = with_room(self.debts, len(self.debts), new_lenders)
        debts, loans, old_loans = self.debts.reshape(3, setting.firms, -1)
        self.losses = quarter(
            self.firms,
            self.banks,
            debts,
            loans,
            old_loans,
            self.losses,
            self.draw(),
            self.rule,
            self.row,
        )
        self.replace_failed("firm", self.firms, setting.firm_equity)
        self.replace_failed("bank", self.banks, setting.bank_equity)

    def draw(self) -> RandomStreams:
        streams, setting, firms, banks = (
            self.random_streams,
            self.parameters,
            len(self.firms),
            len(self.banks),
        )
        return RandomStreams(
            draws.choices(streams, firms),
            streams.uniform("firm dropped lender", firms),
            streams.uniform("bank explore", banks),
            streams.uniform("bank pick", banks),
            draws.firm_marks(streams, firms),
            draws.bank_marks(streams, banks),
            draws.visits(streams, setting, firms),
            draws.margins(streams, setting, firms, self.price_shift),
        )

    def give_orders(self) -> None:
        """Step 1: the decision is made afresh each quarter."""
        begun = self.period >= self.parameters.policy_start
        self.banks["targeted"] = begun and self.choose_targets()

    def choose_targets(self) -> bool | list[bool]:
        setting, policy = self.parameters, self.parameters.policy
        if policy in ("large", "connected"):
            sizes = self.banks["granted" if policy == "large" else "customers"].tolist()
            whole = add_up(sizes) if policy == "large" else setting.firms
            return [market.ratio(size, whole) > setting.trigger for size in sizes]
        if policy == "random":
            return (
                self.random_streams.of_seat("central-bank policy", 0)
                < setting.intervention_probability
            )
        signals = [x for x in ("credit", "degree") if policy in (x, "either") and self.period >= 2]
        return policy == "permanent" or any(self.growth(x) > setting.trigger for x in signals)

    def replace_failed(self, role: str, agents: Array, initial_equity: float) -> None:
        """Step 7: an entrant has the survivors' mean equity, give or take a tenth."""
        seats = agents["failed"].nonzero()[0]
        if len(seats):
            typical = fmean(agents["equity"][~agents["failed"]].tolist() or [initial_equity])
            sizes = [
                typical * draws.entrant_size(self.random_streams, role, x) for x in seats.tolist()
            ]
            self.admit(role, agents, seats, sizes)

    def admit(self, role: str, agents: Array, seats: Array, equity: float | list[float]) -> None:
        starts = self.random_streams.uniform(f"{role} first leverage", len(agents))[seats]
        agents["position"][seats], agents["equity"][seats] = starts * POINTS, equity
        agents["scores"][seats], agents["fade"][seats] = 0.0, 1.0


@compiled
def quarter(
    firms: Array,
    banks: Array,
    debts: Array,
    loans: Array,
    old_loans: Array,
    losses: Array,
    streams: RandomStreams,
    rule: Record,
    row: Record,
) -> Array:
    """Steps 2 to 7, but for entry. Returns the banks' losses that still count."""
    weights = np.empty(max(loans.shape[1], 3))
    for seat, bank in enumerate(banks):
        choose_supply(bank, streams.bank_explores[seat], streams.bank_picks[seat], weights, rule)
        row.intervention += bank.targeted
    requests, asked, opening_equity = np.empty(loans.size, REQUEST), 0, 0.0
    for seat, firm in enumerate(firms):
        old, choices = old_loans[seat], streams.choices[seat]
        begin_quarter(firm, loans[seat], old, rule)
        choose_target(firm, choices[EXPLORE], choices[PICK], weights, rule)
        if firm.demand > NOTHING and firm.served and choices[CUT_LINK] < rule.link_cutting:
            drop_lender(firm, old, streams.dropped_lender[seat], weights)
        asked = ask_to_renew(firm, seat, old, banks, requests, asked)
        opening_equity += firm.equity

    grants = gather_loans(firms, banks, debts, loans, requests[:asked], streams, rule, row)
    for bank in banks:
        count_costs(bank, rule)
    notices, count = np.empty(debts.size, LOSS), 0
    for seat, firm in enumerate(firms):
        row.credit = add_debts(row.credit, debts[seat])
        produce(firm, loans[seat], old_loans[seat], streams.margins[seat], rule, row)
        if firm.failed:
            count = fail(firm, debts[seat], loans[seat], notices, count, row)
        else:
            pay_what_is_due(firm, debts[seat], loans[seat], old_loans[seat], banks, rule)

    losses = write_off(banks, notices[:count], losses, rule, row)
    for bank in banks:
        close_books(bank, rule)
    close_banks(banks, losses, False, row)
    for place in by_seat(grants.bank, len(banks)):
        grant = grants[place]
        if not firms[grant.firm].failed:
            keep_or_recall(
                grant, banks[grant.bank], debts[grant.firm], loans[grant.firm], rule, row
            )
    row.firms, row.banks = len(firms), len(banks)
    row.leverage, row.degree = (
        ratio(row.credit, opening_equity),
        len(grants) / (row.firms * row.banks),
    )
    row.intervention /= len(banks)
    return losses


# Step 2: learning and choosing


@inner
def choose(
    agent: Record,
    grid: Array,
    admissible: Any,
    explore: float,
    pick: float,
    weights: Array,
    rule: Record,
) -> None:
    """The last ℓ or a neighbour, by their scores or now and then at random."""
    here = agent.position
    if admissible(agent, grid[here], rule):
        down = here > 0 and admissible(agent, grid[here - 1], rule)
        up = here + 1 < POINTS and admissible(agent, grid[here + 1], rule)
        options, count = (here, here - 1 if down else here + 1, here + 1), 1 + down + up
        if explore < rule.exploration:
            agent.position = options[int(pick * count)]
        else:
            weigh(agent, options, weights[:count], rule)
            agent.position = options[weighted_choice(weights[:count], pick)]
    else:
        agent.position = 0
        for step in range(2, 2 * POINTS):  # the nearest first: −1, +1, −2, +2 and so on
            other = here + step // 2 if step % 2 else here - step // 2
            if 0 <= other < POINTS and admissible(agent, grid[other], rule):
                agent.position = other
                break
    agent.target = grid[agent.position]


@inner
def weigh(agent: Record, options: tuple[int, int, int], weights: Array, rule: Record) -> None:
    """exp(X), where X = sign(q)(|q|/c)^ν."""
    scale, top = rule.score_scale / agent.fade, -np.inf
    for place in range(len(weights)):
        score = agent.scores[options[place]] / scale
        appeal = power(abs(score), rule.score_exponent)
        weights[place] = appeal if score >= 0 else -appeal
        top = max(top, weights[place])
    for place in range(len(weights)):
        weights[place] = finite(exp(weights[place] - top))


@inner
def weighted_choice(weights: Array, pick: float) -> int:
    total = 0.0
    for weight in weights:
        total += weight
    left = pick * total
    for index, weight in enumerate(weights):
        left -= weight
        if left < 0:
            return index
    return len(weights) - 1


@inner
def learn(agent: Record, profit: float, rule: Record) -> float:
    """Step 6: all scores fade, and one moves towards the profit. Returns the part that is kept."""
    agent.fade *= 1 - rule.forgetting
    if agent.fade < 1e-50:
        for position in range(POINTS):
            agent.scores[position] *= agent.fade
        agent.fade = 1.0
    entry = agent.scores[agent.position]
    agent.scores[agent.position] += rule.learning_rate * (finite(profit) / agent.fade - entry)
    kept: float = (1 - rule.payout) * profit if profit > 0 else profit
    return kept


@inner
def leaves_room(bank: Record, target: float, rule: Record) -> bool:
    return bool((target - 1) * bank.equity >= bank.outstanding)


@inner
def choose_supply(bank: Record, explore: float, pick: float, weights: Array, rule: Record) -> None:
    """S = (ℓ − 1)B − φO, for an ℓ that leaves room for the loans still running."""
    bank.outstanding = rule.rollover * bank.granted
    choose(bank, BANK_GRID, leaves_room, explore, pick, weights, rule)
    bank.spare = bank.supply = max((bank.target - 1) * bank.equity - bank.outstanding, 0.0)
    bank.granted, bank.customers, bank.asked_for, bank.lent_before = 0.0, 0, 0.0, 0.0


@inner
def begin_quarter(firm: Record, loans: Array, old: Array, rule: Record) -> None:
    clear(old)
    for place in range(lenders(loans)):
        old[place] = loans[place]
    clear(loans)
    firm.capital = firm.equity + rule.rollover * add_debts(0.0, old)
    firm.old_rate, firm.borrowed, firm.interest, firm.dropped = firm.rate, 0.0, 0.0, NOBODY


@inner
def pays(firm: Record, target: float, p: Record) -> bool:
    demand = target * firm.equity - firm.capital
    if demand <= NOTHING:
        return bool(demand >= -NOTHING)
    more = power(firm.capital + demand, p.returns_to_scale) - firm.output
    return bool(
        p.margin * p.productivity * more > (p.risk_premium * target + p.policy_rate) * demand
    )


@inner
def choose_target(firm: Record, explore: float, pick: float, weights: Array, rule: Record) -> None:
    """Its demand is d = ℓE − K0. An ℓ is admissible if d = 0, or if d pays."""
    firm.output = power(firm.capital, rule.returns_to_scale)
    choose(firm, FIRM_GRID, pays, explore, pick, weights, rule)
    firm.rate = rule.risk_premium * firm.target + rule.policy_rate
    firm.demand = max(finite(firm.target * firm.equity - firm.capital), 0.0)


# Steps 3 and 4: the credit market


@inner
def drop_lender(firm: Record, old: Array, pick: float, weights: Array) -> None:
    count = lenders(old)
    if count:
        total = add_debts(0.0, old)
        for place in range(count):
            weights[place] = finite(exp(1 - old[place].amount / total))
        firm.dropped = old[weighted_choice(weights[:count], pick)].lender


@inner
def ask_to_renew(
    firm: Record, seat: int, old: Array, banks: Array, requests: Array, asked: int
) -> int:
    """Step 3: ask last quarter's lenders, in proportion. Returns the new count of requests."""
    firm.first_request = asked
    if firm.demand > NOTHING:
        scale = ratio(firm.demand, add_debts(0.0, old))
        for loan in old[: lenders(old)]:
            if banks[loan.lender].supply > NOTHING and loan.lender != firm.dropped:
                request, asked = requests[asked], asked + 1
                request.firm, request.bank = seat, loan.lender
                request.amount, request.old_loan = scale * loan.amount, loan.amount
    firm.requests = asked - firm.first_request
    return asked


@compiled
def gather_loans(
    firms: Array,
    banks: Array,
    debts: Array,
    loans: Array,
    requests: Array,
    streams: RandomStreams,
    rule: Record,
    row: Record,
) -> Array:
    """Banks renew loans, and then those still short search. Returns the grants in order."""
    grants, count = np.empty(loans.size, GRANT), 0
    for request in requests:
        draw = streams.firm_marks[request.firm] + streams.bank_marks[request.bank]
        consider(request, firms[request.firm], banks[request.bank], draw, rule)
    for place in by_seat(requests.bank, len(banks)):
        request = requests[place]
        firm, bank = firms[request.firm], banks[request.bank]
        amount = 0.0 if request.answered else renewal(request, bank)
        if amount > NOTHING:
            request.answered = True
            count = grant(grants, count, request.firm, firm, request.bank, bank, amount)
    for bank in banks:
        if bank.asked_for > bank.supply:
            bank.spare = 0.0

    closed = np.empty(len(banks) + 1, np.int64)
    for seat in queue(streams.choices[:, TURN]):
        firm = firms[seat]
        if firm.demand - firm.borrowed > NOTHING:
            count = search(firm, seat, banks, requests, closed, grants, count, streams, rule)
        firm.served = firm.demand - firm.borrowed <= NOTHING

    granted = interest = 0.0
    for loan in grants[:count]:
        lend(debts[loan.firm], loan.bank, loan.amount)
        lend(loans[loan.firm], loan.bank, loan.amount)
        granted, interest = granted + loan.amount, interest + firms[loan.firm].rate * loan.amount
    row.mean_rate = ratio(interest, granted)
    return grants[:count]


@inner
def refuses(bank: Record, firm: Record, marks: float, rule: Record) -> bool:
    """Step 3: under an order a firm above the cap, and any other with chance ι·ℓ."""
    capped = bank.targeted and firm.leverage > rule.leverage_cap + NOTHING
    return bool(capped or (marks - 1 if marks >= 1 else marks) < rule.screening * firm.target)


@inner
def consider(request: Record, firm: Record, bank: Record, marks: float, rule: Record) -> None:
    """Step 3: a refusal is an answer. No other firm gets over ζS."""
    request.answered = refuses(bank, firm, marks, rule)
    if not request.answered:
        request.amount = min(request.amount, rule.exposure_limit * bank.supply)
        bank.asked_for += request.amount
        bank.lent_before += request.old_loan


@inner
def renewal(request: Record, bank: Record) -> float:
    """Step 3: if S does not go round, old loans set the shares."""
    amount: float = request.amount
    if bank.asked_for > bank.supply:
        amount = min(amount, bank.supply / bank.lent_before * request.old_loan)
    return amount


@inner
def search(
    firm: Record,
    seat: int,
    banks: Array,
    requests: Array,
    closed: Array,
    grants: Array,
    count: int,
    streams: RandomStreams,
    rule: Record,
) -> int:
    """Step 4: visit banks that have not answered yet, until the demand is met."""
    closed[0], known = firm.dropped, int(firm.dropped != NOBODY)
    for request in requests[firm.first_request : firm.first_request + firm.requests]:
        if request.answered:
            take(closed, known, request.bank)
            known += 1
    for visit in range(min(rule.banks_visited, len(banks) - known)):
        which = sample_without_replacement(
            closed, known + visit, len(banks), streams.visits[seat, visit]
        )
        bank = banks[which]
        amount = min(firm.demand - firm.borrowed, bank.spare, rule.exposure_limit * bank.supply)
        marks = streams.firm_marks[seat] + streams.bank_marks[which]
        if amount > NOTHING and not refuses(bank, firm, marks, rule):
            count = grant(grants, count, seat, firm, which, bank, amount)
            if firm.demand - firm.borrowed <= NOTHING:
                break
    return count


@inner
def grant(
    grants: Array, count: int, seat: int, firm: Record, which: int, bank: Record, amount: float
) -> int:
    grants[count].firm, grants[count].bank, grants[count].amount = seat, which, amount
    firm.borrowed += amount
    firm.interest += firm.rate * amount
    bank.spare -= amount
    bank.granted += amount
    bank.customers += 1
    return count + 1


# Steps 5 to 7: production, the books, and failures


@inner
def produce(firm: Record, loans: Array, old: Array, margin: float, p: Record, row: Record) -> None:
    """Step 5: π = (m + ε)Y − rE − interest − n·F_a − F."""
    equity, capital, old_interest = firm.equity, firm.capital + firm.borrowed, 0.0
    for loan in old[: lenders(old)]:
        old_interest += firm.old_rate * loan.amount
    output = p.productivity * power(capital, p.returns_to_scale)
    interest = firm.interest + p.rollover * old_interest
    costs = p.policy_rate * equity + lenders(loans) * p.link_cost + p.fixed_cost
    gain = learn(firm, margin * output - costs - interest, p)
    firm.leverage = (capital - equity) / equity
    firm.equity += gain + interest
    firm.failed = -equity - gain >= 0
    row.output += output


@inner
def pay_what_is_due(
    firm: Record, debts: Array, loans: Array, old: Array, banks: Array, rule: Record
) -> None:
    """One payment to each lender: the first part of the new loan, and the rest of the old."""
    place = 0
    while debts[place].lender != NOBODY:
        lender = debts[place].lender
        earlier, new = old[place_of(old, lender)].amount, loans[place_of(loans, lender)].amount
        interest = rule.rollover * (firm.old_rate * earlier) + firm.rate * new
        firm.equity -= interest
        banks[lender].equity += interest
        repay(debts, lender, debts[place].amount - rule.rollover * new)
        place += debts[place].lender == lender  # unless that was the end of the debt


@inner
def fail(firm: Record, debts: Array, loans: Array, notices: Array, count: int, row: Record) -> int:
    """Step 5: each lender loses all that it is owed."""
    for debt in debts[: lenders(debts)]:
        count = notify(notices, count, debt.lender, debt.amount, row.period)
    clear(debts)
    clear(loans)
    firm.leverage, firm.served = 0.0, False
    row.firm_defaults += 1
    return count


@inner
def count_costs(bank: Record, p: Record) -> None:
    """Step 6, eq. 11: r on all its loans, F_a on each new one, and F."""
    funding = p.policy_rate * (bank.granted + bank.outstanding)
    bank.costs = funding + bank.customers * p.link_cost + p.fixed_cost
    bank.opening_equity = bank.equity


@inner
def close_books(bank: Record, rule: Record) -> None:
    on_loans = bank.equity - bank.opening_equity
    bank.equity += learn(bank, on_loans - bank.costs, rule) - on_loans
    bank.granted, bank.customers = 0.0, 0


@inner
def keep_or_recall(
    loan: Record, bank: Record, debts: Array, loans: Array, rule: Record, row: Record
) -> None:
    """Step 7, for a loan to a survivor: it runs on, unless the bank has failed."""
    if bank.failed:
        row.recalled += rule.rollover * loan.amount
        strike_out(debts, place_of(debts, loan.bank))
        strike_out(loans, place_of(loans, loan.bank))
    else:
        bank.granted += loan.amount
        bank.customers += 1
