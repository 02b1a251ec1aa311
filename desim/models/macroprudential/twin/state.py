"""The records in which the macroprudential twin keeps its firms, banks, loans and random draws."""

from typing import NamedTuple

from desim.models.compiled.failures import BANK_FIELDS
from desim.models.compiled.jit import Array, record
from desim.models.macroprudential.draws import Choices
from desim.models.macroprudential.learning import GRID_SIZE

LEARNER_FIELDS = {
    "position": int,  # on the grid of target leverages
    "target": float,  # the leverage at that position
    "scores": (float, GRID_SIZE),
}
FIRM = record(
    **LEARNER_FIELDS,
    equity=float,
    capital=float,  # its equity plus the old loans that are still outstanding
    leverage=float,  # its debt over its equity when it last produced
    demand=float,
    rate=float,  # on this quarter's loans
    old_rate=float,  # on last quarter's loans
    borrowed=float,  # the sum of this quarter's loans
    interest=float,  # a quarter's interest on that sum
    dropped_lender=int,
    first_request=int,  # its requests for renewal are those from here up to `end_of_requests`
    end_of_requests=int,
    served=bool,  # whether its latest demand was met in full
    failed=bool,
)
BANK = record(
    **LEARNER_FIELDS,
    **BANK_FIELDS,
    targeted=bool,  # whether it must apply the cap in this quarter
    outstanding=float,  # what it is still owed on last quarter's loans
    supply=float,
    spare=float,  # the part of its supply that is still to be had
    renewals_asked=float,  # the sum of the requests for renewal that it has accepted
    renewals_old_total=float,  # what it lent the same firms last quarter
    granted=float,  # the sum of the latest quarter's loans
    customers=int,  # the number of those loans
    opening_equity=float,  # before interest and write-offs
    costs=float,
)
REQUEST = record(
    firm=int,
    bank=int,
    amount=float,
    old_loan=float,
    answered=bool,  # by a loan or a refusal, after which the firm does not visit that bank
)
GRANT = record(firm=int, bank=int, amount=float)

EXPLORE, PICK, CUT_LINK, TURN = range(len(Choices._fields))
"""The columns of `QuarterDraws.choices`."""


class Loans(NamedTuple):
    """The firms' loans. Each table has a row of debts for each firm: see `compiled.debts`."""

    owed: Array
    """All that the firm owes now."""
    new: Array
    """Its loans of this quarter, as granted."""
    old: Array
    """Its loans of last quarter, as granted."""


class QuarterDraws(NamedTuple):
    """All the random draws of one quarter, by seat. draws.py explains them."""

    choices: Array
    dropped_lender: Array
    bank_explore: Array
    bank_pick: Array
    firm_screening: Array
    bank_screening: Array
    visits: Array
    margins: Array
