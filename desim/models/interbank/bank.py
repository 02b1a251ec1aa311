"""A bank lends out of its cash, borrows the rest from a partner, and fails for want of cash."""

from __future__ import annotations

from typing import TYPE_CHECKING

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
from desim.kernel.summation import add_up
from desim.models.interbank.events import (
    Arrears,
    FirmLoan,
    LoanAcceptance,
    LoanOffer,
    LoanRequest,
    Timetable,
)
from desim.models.interbank.loans import Loan, approval, pass_to_receiver, premium
from desim.models.interbank.missed_instalments import Forgone
from desim.models.interbank.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.interbank.market import Market


class Bank(Business):
    role = "bank"
    clock: Timetable
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        self.debts: list[Loan] = []
        self.forgone = Forgone(self.parameters.instalments)
        self.written_off = 0.0
        """In this period."""

    @property
    def cushion(self) -> float:
        return self.account.cash

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.interbank_instalments
            self.written_off = 0.0
            self.forgone.begin(self.clock.period)
            if not ((yield from self.pay_instalments()) and (yield from self.bear_write_offs())):
                # Until the receiver takes over, its own claims may still go bad.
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
        """Step 3: all banks' instalments fall due in the order of their grants, without netting."""
        pass_to_receiver(self.debts, self.market.failed_banks)
        due = self.debts[:]
        while due:
            yield self.turn(due[0].id)
            self.take_losses()
            shortfall = add_up(loan.instalment for loan in due) - self.account.cash
            if self.account.cash < due[0].instalment and not (
                yield from self.raise_cash(shortfall)
            ):
                for loan in due:
                    if loan.lender not in (OUTSIDE, CENTRAL_BANK):
                        self.send(Arrears(self.name, loan.lender, loan.instalment))
                self.fail(shortfall, "an instalment to pay", self.forgone.so_far())
                return False
            self.repay([due.pop(0)])
        self.debts = [loan for loan in self.debts if loan.last_period > self.clock.period]
        return True

    def bear_write_offs(self) -> Waiting[bool]:
        """Step 4: it fails once this period's write-offs exceed its cash."""
        yield self.clock.bank_failures
        while True:
            self.take_losses()
            shortfall = self.written_off - self.account.cash
            if (
                yield from self.goes_bankrupt(
                    shortfall, zero_survives=True, way_out=self.raise_cash
                )
            ):
                self.fail(shortfall, f"{format_amount(self.written_off)} to write off")
                return False
            if not (yield self.mail_until(self.clock.receivership)):
                return True

    def take_losses(self) -> None:
        for news in self.read_mail():
            if type(news) is Arrears:
                self.forgone.note_arrears(news)
            elif self.parameters.creditors_repaid and news.sender in self.market.banks:
                self.send(LoanSale(self.name, OUTSIDE, news.amount, news.sender, cause=news.cause))
                self.send(WriteOff(OUTSIDE, news.sender, news.amount, cause=news.cause))
            else:
                self.written_off += news.amount
                self.forgone.note_write_off(news.sender, self.write_off(news))

    def raise_cash(self, shortfall: float) -> Waiting[bool]:
        """From a rescue, or else from the lender of last resort."""
        shortfall *= 1 + 1e-12  # so that rounding does not leave it a hair short
        if (yield from self.rescued(shortfall)):
            return True
        if self.doomed or not self.parameters.lender_of_last_resort:
            return False
        self.send(LoanRequest(self.name, CENTRAL_BANK, shortfall, 0))
        return self.take_up((yield from self.reply((LoanGranted, LoanRefused))))

    def fail(
        self, shortfall: float, plight: str, losses: list[tuple[int, float]] | None = None
    ) -> None:
        """Eq. 12: its creditors recover nothing."""
        story = f"{plight}, and {format_amount(self.account.cash)} in cash"
        debts = {lender: owed for lender, owed in self.account.debts.items() if owed > 0}
        self.default(shortfall, debts, story, zero_survives=True, losses=losses)

    # Step 5: lending

    def answer_firm(self, request: LoanRequest) -> Waiting[None]:
        """It judges and prices the loan on its own cash, and only then looks for the rest."""
        rule, cash, amount = self.parameters, self.account.cash, request.amount
        if cash > 0 and self.market.verdict(request) < approval(amount, cash, rule):
            rate = self.market.policy_rate + premium(amount, cash, rule)
            too_dear = 0 < rule.highest_rate < rate
            if amount <= cash and not too_dear:
                return self.grant(FirmLoan, request, amount, rate)
            if not too_dear and (yield from self.borrow(amount - cash, request)):
                return self.grant(FirmLoan, request, self.account.cash, rate)
        return self.send(LoanRefused(self.name, request.sender, amount, cause=request.id))

    def borrow(self, gap: float, behind: LoanRequest) -> Waiting[bool]:
        """Ask every live partner for the whole gap. Of those who offer, take the richest."""
        partners = self.market.partners_of(self.seat, behind)
        for partner in partners:
            self.send(LoanRequest(self.name, partner, gap, behind.attempt, cause=behind.id))
        if not partners:
            return False
        yield self.mail_until(self.clock.entry)
        offers = [each for each in self.read_mail() if type(each) is LoanOffer]
        if not offers:
            return False
        best = max(offers, key=lambda offer: self.market.cash_of(offer.sender))
        self.send(LoanAcceptance(self.name, best.sender, gap, best.rate, cause=best.id))
        return self.take_up((yield from self.reply(LoanGranted)))

    def answer_partner(self, request: LoanRequest) -> None:
        rule, cash, gap = self.parameters, self.account.cash, request.amount
        if cash >= gap and self.market.partner_chances[self.seat] < approval(gap, cash, rule):
            rate = self.market.policy_rate + premium(gap, cash, rule)
            self.send(LoanOffer(self.name, request.sender, gap, rate, cause=request.id))
        else:
            self.send(LoanRefused(self.name, request.sender, gap, cause=request.id))

    def grant(self, kind: type[LoanGranted], request: Event, amount: float, rate: float) -> None:
        self.send(loan := kind(self.name, request.sender, amount, rate, cause=request.id))
        self.forgone.grants.append(loan)

    def take_up(self, answer: Event | None) -> bool:
        if isinstance(answer, LoanGranted):
            self.debts.append(Loan.of(answer, self.parameters.instalments))
        return isinstance(answer, LoanGranted)
