"""How the verdicts on the macroprudential paper allow for the error of its own 35 runs."""

import pandas as pd
import pytest
from pytest import approx

from desim.findings import verdicts
from desim.findings.macroprudential import early_warning, policies
from desim.tracing.estimators import Estimate


@pytest.mark.parametrize(
    ("change", "verdict"),
    [(-0.02, "reproduced"), (-0.04, "inconclusive"), (-0.045, "not reproduced")],
)
def test_no_significant_change_fails_only_if_35_runs_would_have_found_it(change, verdict):
    """Our error of 0.005 in 140 runs is 0.01 in 35, so those detect 2.032 × 0.01.

    Both errors together give a margin of 1.977 × 0.0112 = 0.0221. The claim fails beyond 0.0424.
    """
    found = policies.not_significant("crises", Estimate(change, 0.005, 140), policies.RANDOM)
    assert (found.verdict, found.paper, found.se) == (verdict, "within ±0.02", 0.005)


@pytest.mark.parametrize(("change", "verdict"), [(0.05, "reproduced"), (-0.05, "not reproduced")])
def test_a_rise_in_output_bears_out_that_a_cap_costs_none(change, verdict):
    none = pd.DataFrame(
        {"seed": range(4), "policy": "none"} | dict.fromkeys(policies.OUTCOMES, 1.0)
    )
    capped = none.assign(policy="large", late_log_output=[1 + change, 1.001 + change] * 2)
    runs = pd.concat([none, capped])
    *_, output = policies.stabilises_at_no_cost(runs, "large", {"policy": "large"}, policies.LARGE)
    assert output.verdict == verdict


def test_the_papers_gain_is_judged_as_one_panel():
    """An error of 0.002 over 16 panels is 0.008 for one. So 0.027 is 1.75 s.d. from 0.013."""

    class SameEstimate(dict):
        def __missing__(self, _):
            return Estimate(0.013, 0.002, 16)

    table_3 = early_warning.PRINTED_TABLES[0]
    gain, *_ = early_warning.claims(table_3, SameEstimate(), runs=16 * 35)
    *_, distance = early_warning.own_checks(table_3, SameEstimate(), runs=16 * 35)
    assert gain.verdict == verdicts.WITHIN_SAMPLING_ERROR
    assert distance.ours == approx(1.75)
