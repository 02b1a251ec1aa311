"""A bank lends out of its cash, borrows the rest from a partner, and fails for want of cash."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import (
    CENTRAL_BANK,
    OUTSIDE,
    Event,
    LoanGranted,
    LoanRefused,
    LoanSale,
    WriteOff,
)
from desim.kernel.formatting import format_amount
from desim.kernel.former_names import former_attribute
from desim.kernel.summation import add_up
from desim.models.interbank.events import (
    Arrears,
    FirmLoan,
    LoanAcceptance,
    LoanOffer,
    LoanRequest,
    Timetable,
)
from desim.models.interbank.loans import ROUNDING_MARGIN, Loan, pass_to_receiver
from desim.models.interbank.missed_instalments import MissedInstalments
from desim.models.interbank.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.interbank.market import Market


class Bank(Business):
    """A bank has cash S and loans, and takes no deposits. Its only debts are to other banks."""

    role = "bank"
    clock: Timetable
    market: Market
    parameters: Parameters

    _former_method_names: ClassVar = {"bear_write_offs": "absorb_write_offs"}
    forgone = former_attribute("missed_instalments")

    def set_up(self) -> None:
        self.debts: list[Loan] = []
        """The running loans that the bank has taken, oldest first."""
        self.missed_instalments = MissedInstalments(self.parameters.instalments)
        self.written_off = 0.0
        """The bank's write-offs in this period."""

    @property
    def cushion(self) -> float:
        """What stands between the bank and failure: its cash, and not its net worth."""
        return self.account.cash

    def live(self) -> Waiting[None]:
        """Each period: pay instalments, take losses, and then answer requests for loans."""
        while True:
            yield self.clock.interbank_instalments
            self.written_off = 0.0
            self.missed_instalments.begin(self.clock.period)
            survives = yield from self.pay_instalments()
            if survives:
                survives = yield from self.absorb_write_offs()
            if not survives:
                # Until the receiver takes over, the failed bank's own loans may still go bad.
                while (yield self.mail_until(self.clock.receivership)):
                    self.take_losses()
                return

            while (yield self.mail_until(self.clock.entry)):
                for letter in self.read_mail():
                    if type(letter) is LoanAcceptance:
                        self.grant(LoanGranted, letter, letter.amount, letter.rate)
                    elif letter.sender in self.market.firms:
                        yield from self.answer_firm(letter)
                    else:
                        self.answer_partner(letter)

    # Steps 3 and 4: paying, or failing

    def pay_instalments(self) -> Waiting[bool]:
        """Step 3: pay the instalments owed to other banks. Returns whether the bank survives.

        The instalments of all banks fall due in the order of their loans' grants, without netting.
        """
        pass_to_receiver(self.debts, self.market.failed_banks)
        unpaid = self.debts[:]
        while unpaid:
            yield self.turn(unpaid[0].id)
            self.take_losses()
            if self.account.cash < unpaid[0].instalment:
                shortfall = add_up(loan.instalment for loan in unpaid) - self.account.cash
                if not (yield from self.raise_cash(shortfall)):
                    self._miss_instalments(unpaid, shortfall)
                    return False
            oldest = unpaid.pop(0)
            self.repay([oldest])
        self.debts = [loan for loan in self.debts if loan.last_period > self.clock.period]
        return True

    def _miss_instalments(self, unpaid: list[Loan], shortfall: float) -> None:
        """Tell each lending bank which instalment it will not get, and fail."""
        for loan in unpaid:
            if loan.lender not in (OUTSIDE, CENTRAL_BANK):
                self.send(Arrears(self.name, loan.lender, loan.instalment))
        self.fail(shortfall, "an instalment to pay", self.missed_instalments.so_far())

    def absorb_write_offs(self) -> Waiting[bool]:
        """Step 4: take the period's losses as they come in. Returns whether the bank survives."""
        yield self.clock.bank_failures
        while True:
            self.take_losses()
            shortfall = self.rules.bank_shortfall(
                self.written_off, self.account.cash, self.parameters
            )
            fails = yield from self.goes_bankrupt(
                shortfall, zero_survives=True, way_out=self.raise_cash
            )
            if fails:
                self.fail(shortfall, f"{format_amount(self.written_off)} to write off")
                return False
            has_more_losses = yield self.mail_until(self.clock.receivership)
            if not has_more_losses:
                return True

    def take_losses(self) -> None:
        """Read the news of failed borrowers, and write off what they owed.

        Under `creditors_repaid`, the outside world buys a claim on a failed bank at face value.
        """
        for news in self.read_mail():
            if type(news) is Arrears:
                self.missed_instalments.note_arrears(news)
            elif self.parameters.creditors_repaid and news.sender in self.market.banks:
                self.send(LoanSale(self.name, OUTSIDE, news.amount, news.sender, cause=news.cause))
                self.send(WriteOff(OUTSIDE, news.sender, news.amount, cause=news.cause))
            else:
                self.written_off += news.amount
                write_off = self.write_off(news)
                self.missed_instalments.note_write_off(news.sender, write_off)

    def raise_cash(self, shortfall: float) -> Waiting[bool]:
        """Seek `shortfall` from a rescue or the lender of last resort. Returns whether it came."""
        shortfall *= ROUNDING_MARGIN
        if (yield from self.rescued(shortfall)):
            return True
        if self.doomed or not self.parameters.lender_of_last_resort:
            return False
        self.send(LoanRequest(self.name, CENTRAL_BANK, shortfall, 0))
        answer = yield from self.reply((LoanGranted, LoanRefused))
        return self.take_up(answer)

    def fail(
        self, shortfall: float, plight: str, losses: list[tuple[int, float]] | None = None
    ) -> None:
        """Default on every debt. As in eq. 12, the bank's creditors recover nothing.

        `plight` says what the bank faced, such as "an instalment to pay". `losses` are the
        contagion losses to blame, as write-offs' ids and amounts, if not its recent write-offs.
        """
        detail = f"{plight}, and {format_amount(self.account.cash)} in cash"
        debts = {lender: owed for lender, owed in self.account.debts.items() if owed > 0}
        self.default(shortfall, debts, detail, zero_survives=True, losses=losses)

    # Step 5: lending

    def answer_firm(self, request: LoanRequest) -> Waiting[None]:
        """Grant or refuse a firm's request. The bank borrows from a partner what it lacks."""
        params = self.parameters
        amount = request.amount
        cash = self.account.cash
        draw = self.market.approval_draw(request)
        if cash > 0 and draw < self.rules.approval_chance(amount, cash, params):
            liquidity = self.rules.cash_for_pricing(amount, cash, params)
            rate = self.rules.interest_rate(amount, liquidity, self.market.policy_rate, params)
            if self.rules.rate_is_allowed(rate, params):
                if amount <= cash:
                    self.grant(FirmLoan, request, amount, rate)
                    return
                if (yield from self.borrow(amount - cash, request)):
                    # The bank's cash is now the amount asked for, but for rounding.
                    self.grant(FirmLoan, request, self.account.cash, rate)
                    return
        self.send(LoanRefused(self.name, request.sender, amount, cause=request.id))

    def borrow(self, gap: float, behind: LoanRequest) -> Waiting[bool]:
        """Borrow `gap` from the richest partner that offers all of it. Returns whether one did.

        `behind` is the firm's request that the bank needs the money for.
        """
        partners = self.market.partners_of(self.seat, behind)
        if not partners:
            return False
        for partner in partners:
            self.send(LoanRequest(self.name, partner, gap, behind.attempt, cause=behind.id))
        yield self.mail_until(self.clock.entry)
        offers = [answer for answer in self.read_mail() if type(answer) is LoanOffer]
        if not offers:
            return False
        best = max(offers, key=lambda offer: self.market.cash_of(offer.sender))
        self.send(LoanAcceptance(self.name, best.sender, gap, best.rate, cause=best.id))
        grant = yield from self.reply(LoanGranted)
        return self.take_up(grant)

    def answer_partner(self, request: LoanRequest) -> None:
        """Offer another bank the loan that it asks for, or refuse. Only own cash is offered."""
        params = self.parameters
        amount = request.amount
        cash = self.account.cash
        draw = self.market.partner_draws[self.seat]
        if cash >= amount and draw < self.rules.approval_chance(amount, cash, params):
            rate = self.rules.interest_rate(amount, cash, self.market.policy_rate, params)
            self.send(LoanOffer(self.name, request.sender, amount, rate, cause=request.id))
        else:
            self.send(LoanRefused(self.name, request.sender, amount, cause=request.id))

    def grant(self, kind: type[LoanGranted], request: Event, amount: float, rate: float) -> None:
        """Lend `amount` to the sender of `request`, with an event of the class `kind`."""
        loan = kind(self.name, request.sender, amount, rate, cause=request.id)
        self.send(loan)
        self.missed_instalments.grants.append(loan)

    def take_up(self, answer: Event | None) -> bool:
        """Add a lender's `answer` to the bank's debts if it is a grant. Returns whether it was."""
        if not isinstance(answer, LoanGranted):
            return False
        self.debts.append(Loan.of(answer, self.parameters.instalments))
        return True
