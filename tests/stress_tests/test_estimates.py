"""Links estimated by minimum density, and ensembles of such networks."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import desim
from desim.inputs.links import totals
from desim.inputs.network_estimation import _draw_pair, balanced, minimum_density
from tests.checks import shared
from tests.systems import CASES, EXAMPLE

SPARSE = {"estimate": "minimum_density", "method": "furfine"}


@given(st.integers(0, 999), st.integers(2, 30), st.sampled_from([0.5, 4]))
def test_a_sparse_network_meets_the_totals_with_few_links(seed, count, spread):
    random, names = np.random.default_rng(seed), [f"b{x}" for x in range(count)]
    true = random.lognormal(0, spread, (count, count)) * (random.random((count, count)) < 0.4)
    np.fill_diagonal(true, 0)
    lent, owed = true.sum(axis=1), true.sum(axis=0)
    links = minimum_density(balanced(names, list(lent), list(owed), ""), seed, 0)
    assert all(lender != borrower and amount > 0 for lender, borrower, amount in links)
    assert np.array(totals(names, links)) == approx(np.array([lent, owed]), abs=1e-9 * true.sum())
    assert len(links) <= np.count_nonzero(lent) + np.count_nonzero(owed) + 2


def test_pairs_are_drawn_with_the_stated_weights():
    r, s, random = np.array([4.0, 1, 0]), np.array([1.0, 2, 3]), np.random.default_rng(0)
    drawn = Counter(_draw_pair(r, s, random) for _ in range(3000))
    weights = {(0, 1): 2, (0, 2): 4 / 3, (1, 0): 1, (1, 2): 3}
    expected = {pair: 3000 * x / sum(weights.values()) for pair, x in weights.items()}
    assert drawn == approx(expected, abs=80)


def test_the_ensemble_traces_its_median_whatever_the_order_of_rows(cli):
    banks, options = pd.read_csv(EXAMPLE / "banks.csv"), {"fail": "Harbour", "networks": 21}
    test = desim.stress(banks, **SPARSE, **options)
    turned = desim.stress(banks[::-1], **SPARSE, **options)
    pd.testing.assert_frame_equal(test.ensemble, turned.ensemble, check_like=True)
    pd.testing.assert_frame_equal(test.equity, turned.equity, check_like=True)
    assert not test.ensemble.equals(desim.stress(banks, **SPARSE, **options, seed=1).ensemble)

    sums = balanced(
        *(list(banks[x]) for x in ("bank", "interbank_assets", "interbank_liabilities")), ""
    )
    known = {"fail": "Harbour", "method": "furfine", "log": "none"}
    runs = [desim.stress(banks, minimum_density(sums, 0, x), **known).equity for x in range(21)]
    assert test.equity.equity.sum() == approx(np.median([x.equity.sum() for x in runs]))
    assert list(test.ensemble.default_probability) == approx(
        np.mean([x.defaulted for x in runs], 0)
    )
    assert list(test.ensemble.loss_p50) == approx(
        np.median([x.equity_before - x.equity for x in runs], 0)
    )
    assert "minimum density" in str(test)
    assert pd.read_csv(test.run.path / "ensemble.csv").estimated.all()


@pytest.mark.filterwarnings("ignore::desim.inputs.notices.Notice")
@pytest.mark.parametrize(("name", "expected"), [("loops", (20, 37, 52.5)), ("bis", (33, 15, 77.5))])
def test_the_estimates_are_no_bounds(name, expected):
    if name == "bis":
        links = pd.read_csv(shared("data", "bis_claims_matrix.csv"), index_col=0).fillna(0)
        lent, owed = links.sum(axis=1), links.sum()
        banks = pd.DataFrame({"equity": 0.3 * lent}).rename_axis("bank")
    else:
        links = pd.read_csv(CASES / "two_loops12" / "exposures.csv")
        lent, owed = (links.groupby(side).amount.sum() for side in ("lender", "borrower"))
        banks = pd.read_csv(CASES / "two_loops12" / "banks.csv", index_col="bank")
    banks = banks.assign(interbank_assets=lent, interbank_liabilities=owed).fillna(0)
    found = [
        desim.stress(
            banks, **{"method": "furfine"} | x, each=True, log="none"
        ).ranking.defaults.sum()
        for x in ({"exposures": links}, {}, SPARSE)
    ]
    assert found == [*expected[:2], approx(expected[2], rel=0.05)]
