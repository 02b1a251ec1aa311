"""Booking loans that are sold or repaid, down to their rounding."""

from desim.kernel.events import LoanGranted, LoanSale, Repayment
from desim.kernel.ledger import Ledger, booking


def test_a_debt_that_rounding_has_overpaid_is_sold_whole():
    """Nothing may be owed to a failed bank, not even 0: it can take no more payments."""
    ledger = Ledger()
    firm, *_ = map(ledger.open, ("firm", "bank", "outside"))

    def book(event):
        booking(type(event))(ledger.accounts, event)

    for amount in (1e17, 7.0):  # the second is lost in their sum
        book(LoanGranted("bank", "firm", amount, 0.0))
    for amount in (1e17, 7.0):
        book(Repayment("firm", "bank", amount, 0.0))
    assert firm.debts == {"bank": -7}
    book(LoanSale("bank", "outside", -7.0, "firm"))
    assert firm.debts == {"outside": -7}
