"""Steps 4 to 8 in the twin of the model of regions: production, ratings, defaults and entry."""

from desim.models.compiled.debts import add_debts, clear, lenders, place_of, sell
from desim.models.compiled.failures import notify
from desim.models.compiled.jit import Array, Record, finite, inner
from desim.models.compiled.ordering import take
from desim.models.regions import rules
from desim.models.regions.contagion_causes import contagion_loss
from desim.models.regions.parameters import entrant_leverage
from desim.models.regions.twin.state import BankLists, RecentCredit


@inner
def pay_interest(
    firm: Record, debts: Array, used: Array, quotes: Array, banks: Array, total: float
) -> float:
    """Step 4: a firm pays the banks in `used`, even if it is about to fail.

    Its capital becomes its equity plus its loans. Returns `total` plus the interest paid.
    """
    firm.capital = firm.equity
    for bank in used:
        owed = debts[place_of(debts, bank)].amount
        interest = (firm.own_rate + quotes[bank].surcharge) * owed
        firm.capital += owed
        firm.equity -= interest
        banks[bank].equity += interest
        total += interest
    return total


@inner
def produce(firm: Record, opening_equity: float, price: float, params: Record) -> float:
    """Step 4: a firm produces, sells, and pays its owners. Returns its output."""
    output = rules.output(firm.capital, params)
    firm.equity += rules.earnings_before_interest(price, output, opening_equity, firm.rate, params)
    return output


@inner
def be_rated(firm: Record, params: Record) -> None:
    """Step 5: flag a firm if its leverage has jumped, and move its premium accordingly."""
    leverage = finite(rules.fragility(firm.capital, firm.equity, params))
    firm.flagged = rules.is_flagged(leverage - firm.leverage, firm.banks, firm.markets, params)
    firm.counts_as_flag = firm.flagged
    firm.leverage = leverage
    firm.premium = finite(rules.next_premium(firm.premium, firm.flagged, params))
    firm.age += 1


@inner
def fail(
    debts: Array, shortfall: float, notices: Array, count: int, params: Record, row: Record
) -> int:
    """Step 6: each bank loses the same share of a firm's debts. Returns the count of notices."""
    share_lost = rules.loss_given_default(shortfall, add_debts(0.0, debts), params)
    if not 0 <= share_lost <= 1:  # the processes decide what becomes of such a loss
        raise ArithmeticError
    for debt in debts[: lenders(debts)]:
        count = notify(notices, count, debt.lender, share_lost * debt.amount, row.period)
    clear(debts)
    return count


@inner
def contagion_losses(
    seat: int, firm: Record, lists: BankLists, recent: RecentCredit, params: Record, row: Record
) -> float:
    """Step 6: what other firms' flags have cost a firm in the recent periods of its life."""
    window = len(recent.quotes)
    start = lists.starts[firm.bank_list]
    calm_surcharge = rules.surcharge(0.0, params)
    total = 0.0
    for period in range(row.period - min(firm.age, window - 1), row.period + 1):
        then = period % window
        terms = recent.terms[then, seat]
        for place in range(firm.banks):
            quote = recent.quotes[then, recent.offers[then, start + place]]
            loan = recent.loans[then, seat, place] if place < terms.banks_used else 0.0
            charged_on = loan + terms.opening_equity / firm.banks
            rise = quote.surcharge - calm_surcharge
            total += contagion_loss(rise, quote.flags, terms.was_flagged, charged_on)
    return total


@inner
def admit_firm(firm: Record, params: Record) -> None:
    """Step 8: put a new firm in a seat. It keeps the seat's banks and markets."""
    firm.equity = params.firm_equity
    firm.capital = params.firm_capital
    firm.leverage = entrant_leverage(params)
    firm.premium = 0.0
    firm.age = 0
    firm.flagged = False


@inner
def replace_banks(banks: Array, debts: Array, sellers: Array, params: Record) -> None:
    """Step 8: a new bank takes each failed bank's seat, and buys its loans.

    As in the ledger, a loan that is sold moves to the end of its borrower's debts, in the order
    of the banks' seats. `sellers` is scratch space for those seats.
    """
    for bank in banks:
        if bank.failed:
            bank.equity = params.bank_equity
    for seat in range(len(debts)):
        owed = debts[seat]
        count = 0
        for debt in owed[: lenders(owed)]:
            if banks[debt.lender].failed:
                take(sellers, count, debt.lender)
                count += 1
        for seller in sellers[:count]:
            sell(owed, seller, seller)
