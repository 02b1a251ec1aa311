"""Assertions that several tests share."""

from pathlib import Path

import pytest
from pytest import approx


def assert_same_books(books, simulation):
    """The books folded from the journal are those of the live ledger."""
    live = simulation.economy.ledger.accounts
    sheets = books.balance_sheets
    scale = 1e-9 * max(abs(account.equity) + abs(account.cash) for account in live.values())
    assert set(sheets.index) <= set(live)
    for column in ("equity", "cash"):
        rebuilt = sheets[column].reindex(list(live), fill_value=0.0).to_dict()
        assert rebuilt == approx({name: getattr(live[name], column) for name in live}, abs=scale)
    owed = {(lender, name): x for name in live for lender, x in live[name].debts.items()}
    rebuilt = books.loans.set_index(["lender", "borrower"]).amount.to_dict()
    for pair in owed.keys() | rebuilt.keys():
        assert rebuilt.get(pair, 0.0) == approx(owed.get(pair, 0.0), abs=scale), pair
    assert sheets.equity.sum() == approx(0, abs=scale)
    assert (sheets.cash + sheets.lent - sheets.owed).tolist() == approx(
        list(sheets.equity), abs=scale
    )


def shared(*parts):
    """A file of reference data that is not part of the project. Skips the test without it."""
    path = Path(__file__).parents[2].joinpath("shared", *parts)
    if not path.exists():
        pytest.skip(
            f"needs the reference data {'/'.join(parts)} in a folder `shared` beside the project"
        )
    return path
