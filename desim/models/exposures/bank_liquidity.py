"""How a bank meets a run: its dues, the ways to raise cash, settlement, and the calling of loans.

The steps have the names that docs/reference/stress-test.md gives them.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from desim.kernel.clock import Waiting
from desim.kernel.events import (
    CENTRAL_BANK,
    MARKET,
    NO_EVENT,
    OUTSIDE,
    Event,
    LoanGranted,
    LoanRequest,
    Repayment,
)
from desim.kernel.market import ratio
from desim.kernel.summation import add_up
from desim.models.exposures.balance_sheets import BalanceSheet, Funding, InterbankLoan
from desim.models.exposures.events import (
    BankRun,
    BookSale,
    CalledRepayment,
    Hoarding,
    Illiquidity,
    LoanCall,
    UnpaidCall,
    Withdrawal,
    WithdrawalDemand,
)
from desim.models.exposures.fire_sales import Portfolio

if TYPE_CHECKING:
    from desim.models.exposures.bank import Bank


class Liquidity(NamedTuple):
    """What the notice board shows of a bank's cash position."""

    cash: float
    borrowed: float
    """What it owes the central bank."""
    total_assets: float
    hoards: bool
    illiquidity: Illiquidity | None
    """The gap that it could not close, if it has run out of cash."""


class CashManager:
    """The part of a bank that looks after its cash. It acts only in a test with outflows."""

    def __init__(
        self, bank: Bank, sheet: BalanceSheet, portfolio: Portfolio, funding: Funding
    ) -> None:
        self.bank = bank
        self.sheet = sheet
        self.portfolio = portfolio
        self.funding = funding
        self.opening_cash = portfolio.cash
        self.runnable = funding.runnable
        """The runnable funding that has not left yet."""
        self.uncalled_loans = list(funding.loans)
        self.run: BankRun | None = None
        self.dues = 0.0
        """What the bank must pay at this period's settlement."""
        self.hoards = False
        self.is_raising_cash = False
        """Whether the bank had a gap in its latest order."""
        self.has_deleveraged = False
        """Whether losses have made the bank spend cash on repaying debt."""
        self.illiquidity: Illiquidity | None = None
        """Set once the bank has a gap that it cannot close."""
        self.demands: list[WithdrawalDemand] = []
        """What depositors ask for in this period: one demand, or none."""
        self.calls_to_pay: list[LoanCall] = []
        self.calls_to_collect: list[LoanCall] = []
        self.unpaid_calls: list[UnpaidCall] = []
        self.past_outflows: list[Event] = []
        """The demands and calls that the bank has paid."""
        self._dues_are_known = False

    @property
    def negligible(self) -> float:
        """An amount up to this counts as nothing."""
        return self.bank.parameters.tolerance * self.sheet.total_assets

    @property
    def borrowed(self) -> float:
        """What the bank owes the central bank."""
        return self.bank.account.debts.get(CENTRAL_BANK, 0.0)

    def gap(self) -> float:
        """The dues, less the cash and the loans that survivors will repay at the settlement."""
        return self.dues - self.portfolio.cash - _total(self.calls_to_collect)

    def has_gap(self) -> bool:
        """Whether the bank lacks more than a negligible amount to pay its dues."""
        return self.gap() > self.negligible

    def spare_cash(self) -> float:
        """The cash that the bank can spend without opening a gap."""
        return max(min(self.portfolio.cash, -self.gap()), 0.0)

    def debt_not_repayable(self) -> float:
        """The external debt that deleveraging leaves alone: runnable, or the central bank's."""
        return self.runnable + self.borrowed if self.bank.market.has_outflows else 0.0

    def liquidity(self) -> Liquidity:
        """The figures for the notice board. A negligible amount of cash is shown as none."""
        bank = self.bank
        cash = self.portfolio.cash
        return Liquidity(
            cash=cash if abs(cash) > self.negligible else 0.0,
            borrowed=self.borrowed,
            total_assets=bank.net_worth + bank.external_debt + bank.interbank_debt,
            hoards=self.hoards,
            illiquidity=self.illiquidity,
        )

    # Dues

    def reckon_dues(self) -> Waiting[None]:
        """Before each order, find what the bank must pay, and which of its calls will fail."""
        self.is_raising_cash = False
        if self._dues_are_known and not self.calls_to_collect:
            return
        if not self._dues_are_known:
            self._start_run_if_due()
            self._take_demand()
            self.dues = _total(self.demands) + _total(self.calls_to_pay)
            self._dues_are_known = True
        self._give_up_on_defaulters()
        yield self.bank.clock.next_round

    def _start_run_if_due(self) -> None:
        """Depositors run, for good, on a bank that is named or whose equity is below ρ·A."""
        if self.run:
            return
        bank = self.bank
        assets = bank.assets_after_dues(bank.net_worth)
        is_named = bank.name in bank.market.named_for_runs
        is_weak = bank.net_worth < bank.parameters.run_ratio * assets - self.negligible
        if not (is_named or is_weak):
            return
        leverage_ratio = ratio(bank.net_worth, assets)
        self.run = BankRun(bank.name, MARKET, self.runnable, is_named, leverage_ratio)
        if is_named:
            bank.send_caused_by(self.run, ())
        else:
            self.run.id = bank.send_caused_by_new_losses(self.run)

    def _take_demand(self) -> None:
        """Depositors ask for their share of the opening runnable funding, while any is left."""
        params = self.bank.parameters
        share, cause = params.outflow, NO_EVENT
        if self.run and params.run_outflow > params.outflow:
            share, cause = params.run_outflow, self.run.id
        amount = min(share * self.funding.runnable, self.runnable)
        if amount > self.negligible:
            demand = WithdrawalDemand(self.bank.name, OUTSIDE, amount, cause=cause)
            self.bank.send(demand)
            self.demands.append(demand)

    def _give_up_on_defaulters(self) -> None:
        """Stop counting on the loans that the bank has called from banks now in default."""
        defaults = self.bank.market.defaults
        for call in self.calls_to_collect:
            if call.receiver in defaults:
                default = defaults[call.receiver]
                unpaid = UnpaidCall(call.sender, call.receiver, call.amount, cause=default.id)
                self.bank.send(unpaid)
                self.unpaid_calls.append(unpaid)
        self.calls_to_collect = [
            call for call in self.calls_to_collect if call.receiver not in defaults
        ]

    # Order

    def close_gap(self) -> Waiting[None]:
        """Borrow from the central bank, then sell holdings, and last of all illiquid assets."""
        bank = self.bank
        self.is_raising_cash = True
        if bank.parameters.lender_of_last_resort:
            yield from self._borrow()
        if not self.has_gap():
            return
        holdings = self.portfolio.value(bank.market.exchange.prices)
        if holdings > self.negligible:
            sale = bank.put_on_offer(min(self.gap(), holdings))
            bank.send_caused_by(sale, self._reasons_for_gap())
            return
        yield from self._sell_book()
        if self.has_gap():
            self._declare_illiquidity()

    def _borrow(self) -> Waiting[None]:
        """Borrow the gap, but owe at most (1 − h) × min(collateral, book)."""
        bank = self.bank
        collateral = min(self.funding.collateral, bank.illiquid_assets())
        limit = (1 - bank.parameters.haircut) * collateral
        amount = min(self.gap(), limit - self.borrowed)
        if amount <= self.negligible:
            return
        bank.send_caused_by(LoanRequest(bank.name, CENTRAL_BANK, amount), self._reasons_for_gap())
        loan = yield from bank.reply(LoanGranted)
        if loan:
            self.portfolio.cash += loan.amount
            bank.external_debt += loan.amount

    def _sell_book(self) -> Waiting[None]:
        """Sell as many illiquid assets as the gap calls for, even if that cannot close it."""
        bank = self.bank
        price = self.funding.book_price
        if price is None:
            price = bank.parameters.book_price
        advance_rate = 1 - bank.parameters.haircut
        free, pledged = book_to_sell(
            self.gap(), bank.illiquid_assets(), self.borrowed, price, advance_rate
        )
        units = free + pledged
        if not units:
            return
        sale = BookSale(bank.name, MARKET, units * (1 - price), units, price)
        bank.send_caused_by(sale, self._reasons_for_gap())
        bank.record_contagion_loss(sale.id, sale.amount)
        self.portfolio.cash += units * price
        if pledged:
            repayment = min(pledged * advance_rate, self.borrowed)
            bank.send(Repayment(bank.name, CENTRAL_BANK, repayment, 0.0, cause=sale.id))
            self.portfolio.cash -= repayment
            bank.external_debt -= repayment
        yield bank.clock.next_round

    def _declare_illiquidity(self) -> None:
        """Announce the gap that is left. Unless rescued, the bank defaults when next valued.

        Earlier outflows count among the causes, since they took the cash that is now lacking.
        """
        self.illiquidity = Illiquidity(
            self.bank.name,
            MARKET,
            self.gap(),
            withdrawals=_total(self.demands),
            calls=_total(self.calls_to_pay),
            cash=self.portfolio.cash,
            expected=_total(self.calls_to_collect),
            unpaid=_total(self.unpaid_calls),
            borrowed=self.borrowed,
            equity=self.bank.net_worth,
        )
        self.bank.send_caused_by(self.illiquidity, [*self.past_outflows, *self._reasons_for_gap()])

    def _reasons_for_gap(self) -> list[Event]:
        """This period's withdrawals and called loans, and the bank's own calls that went unpaid."""
        return [*self.demands, *self.calls_to_pay, *self.unpaid_calls]

    def is_short_through_other_banks(self) -> bool:
        """Whether other banks' hoarding and unpaid calls add up to the whole gap, or more.

        A loan that is called because this bank is run on counts as part of that run.
        """
        run = self.run.id if self.run else None
        hoarded = [
            outflow
            for outflow in (*self.past_outflows, *self.calls_to_pay)
            if isinstance(outflow, LoanCall) and outflow.cause != run
        ]
        return _total(hoarded) + _total(self.unpaid_calls) >= self.gap() - self.negligible

    # Settle

    def settle(self) -> Waiting[None]:
        """Pay the dues, unless the bank is in default, and collect the loans that it called."""
        bank = self.bank
        if not bank.in_default:
            self._pay_dues()
        self.demands, self.calls_to_pay, self.calls_to_collect = [], [], []
        self.dues = 0.0
        self._dues_are_known = False
        while (yield bank.mail_until(bank.clock.calls)):
            repaid = _total(bank.read_mail())
            self.portfolio.cash += repaid
            bank.claims -= repaid

    def _pay_dues(self) -> None:
        """Pay the depositors and the lenders who have called, all out of cash."""
        bank = self.bank
        for demand in self.demands:
            bank.send(Withdrawal(bank.name, OUTSIDE, demand.amount, cause=demand.id))
            self.runnable -= demand.amount
            bank.external_debt -= demand.amount
        for call in self.calls_to_pay:
            bank.send(CalledRepayment(bank.name, call.sender, call.amount, 0.0, cause=call.id))
            bank.interbank_debt -= call.amount
        if bank.interbank_debt <= self.negligible:
            bank.interbank_debt = 0.0
        self.portfolio.cash -= self.dues
        self.past_outflows += [*self.demands, *self.calls_to_pay]

    # Call

    def call_loans(self) -> Waiting[None]:
        """Call the loans to banks that are run on, and all loans once the bank hoards."""
        bank = self.bank
        runs = bank.market.runs
        for loan in self._callable_loans():
            if loan.borrower in runs:
                self._call(loan, runs[loan.borrower].id)
        self.hoards = False
        self._hoard_if_due()
        while (yield bank.mail_until(bank.clock.entry)):
            self.calls_to_pay += bank.read_mail()
            self._hoard_if_due()

    def _hoard_if_due(self) -> None:
        """Begin to hoard if there is a reason to, and call every loan that can be called."""
        reason = self._reason_to_hoard()
        if self.hoards or not reason:
            return
        self.hoards = True
        loans = self._callable_loans()
        if not loans:
            return
        bank = self.bank
        hoarding = Hoarding(bank.name, MARKET, _total(loans), reason)
        if reason == "cash":
            outflows = [*self.past_outflows, *self.calls_to_pay]
            bank.send_caused_by(hoarding, outflows, and_losses=self.has_deleveraged)
        else:
            hoarding.cause = bank.default_id
            if self.run and not bank.in_default:
                hoarding.cause = self.run.id
            bank.send_caused_by(hoarding, ())
        for loan in loans:
            self._call(loan, hoarding.id)

    def _reason_to_hoard(self) -> str | None:
        """A bank hoards in default, in a run, or if calls leave it under φ × its opening cash."""
        if self.bank.in_default:
            return "default"
        if self.run:
            return "run"
        floor = self.bank.parameters.hoarding_ratio * self.opening_cash
        if self.portfolio.cash - _total(self.calls_to_pay) < floor - self.negligible:
            return "cash"
        return None

    def _callable_loans(self) -> list[InterbankLoan]:
        """The loans to survivors that can fall due in the next period."""
        bank = self.bank
        loans = []
        for loan in self.uncalled_loans:
            maturity = loan.maturity
            if maturity is None:
                maturity = bank.parameters.interbank_maturity
            if maturity <= bank.clock.period + 1 and loan.borrower not in bank.market.defaults:
                loans.append(loan)
        return loans

    def _call(self, loan: InterbankLoan, cause: int) -> None:
        """Demand that a loan be repaid in the next period. `cause` is the id of an event."""
        call = LoanCall(self.bank.name, loan.borrower, loan.amount, cause=cause)
        self.bank.send(call)
        self.calls_to_collect.append(call)
        self.uncalled_loans.remove(loan)


def book_to_sell(
    gap: float, book: float, borrowed: float, price: float, advance_rate: float
) -> tuple[float, float]:
    """Return the units of illiquid assets that a bank sells to close a gap: free, and pledged.

    The central bank has lent `advance_rate` on each pledged unit, and is repaid that much of its
    price. So pledged units go last, and only if their price leaves the bank something.
    """
    if price <= 0 or book <= 0:
        return 0.0, 0.0
    pledged = min(borrowed / advance_rate, book)
    free = book - pledged
    if gap <= free * price:
        return gap / price, 0.0
    if price <= advance_rate:
        return free, 0.0
    return free, min((gap - free * price) / (price - advance_rate), pledged)


def _total(items: Iterable[Event | InterbankLoan]) -> float:
    """The sum of the amounts of these events or loans."""
    return add_up([item.amount for item in items], 0.0)
