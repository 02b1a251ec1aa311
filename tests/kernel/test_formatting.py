"""Amounts, shares, lists and tables, as people read them."""

import pytest

from desim.kernel.formatting import (
    counted,
    format_amount,
    format_counts,
    format_exact_percent,
    format_list,
    format_percent,
    format_table,
    plural,
)


@pytest.mark.parametrize(
    ("value", "text"), [(1234.4, "1,234"), (12.345, "12.3"), (-0.0, "0"), (3e12, "3e+12")]
)
def test_an_amount_has_three_significant_digits(value, text):
    assert format_amount(value) == text


def test_a_change_shows_its_sign():
    assert [format_amount(x, signed=True) for x in (2.5, 0, -250)] == ["+2.5", "0", "-250"]


def test_only_nothing_and_all_read_as_0_and_100_percent():
    shares = (0, 0.0001, 0.004, 0.356, 0.999, 1)
    texts = ["0%", "under 0.1%", "0.4%", "36%", "over 99%", "100%"]
    assert [format_percent(share) for share in shares] == texts


def test_a_share_can_keep_its_decimals():
    assert format_percent(0.356, decimals=1) == "35.6%"
    assert [format_exact_percent(share) for share in (0.0425, 0.1, 0)] == ["4.25%", "10%", "0%"]


def test_a_long_list_counts_the_rest():
    assert [format_list("abc"[:size]) for size in range(4)] == ["", "a", "a and b", "a, b and c"]
    assert format_list("abc", 2, last="or") == "a, b or c"
    assert format_list("abcd", 2) == "a, b and 2 others"


def test_counts_take_the_right_noun():
    assert [counted(1, "crisis"), counted(1200, "crisis")] == ["1 crisis", "1,200 crises"]
    assert format_counts({"firm": 3, "bank": 0, "insurer": 1}) == "3 firms and 1 insurer"
    assert format_counts({"firm": 0}) == "nobody"


def test_a_users_noun_gets_a_fitting_plural():
    nouns = ("payout", "subsidy", "day", "tax", "loss", "claims")
    plurals = ["payouts", "subsidies", "days", "taxes", "losses", "claims"]
    assert [plural(noun) for noun in nouns] == plurals


def test_a_table_aligns_numbers_to_the_right():
    rows = [{"bank": "A", "loss": 1.5, "share": "5%"}, {"bank": "Bee", "loss": None, "share": ""}]
    assert format_table(rows).splitlines() == ["bank  loss  share", "A      1.5     5%", "Bee"]
