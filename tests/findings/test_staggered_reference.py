"""The model `staggered` beside its reference figures."""

import pandas as pd
from pytest import approx

import desim
from desim.findings import staggered
from desim.findings.accelerator import LABELS
from desim.findings.experiments import Lab


def test_the_full_design_compares_each_figure_with_its_own_setting(monkeypatch):
    sweep = Lab.sweep

    def shrunk(lab, name, scenario, vary, _seeds):
        scenario.set(firms=8, banks=2, price_sd=0.3).periods = 20
        return sweep(lab, name, scenario, vary, 2)

    monkeypatch.setattr(Lab, "sweep", shrunk)
    result = desim.reproduce("staggered", full=True, workers=1)
    findings = result.table.set_index("finding").filter(like="against the reference", axis=0)
    assert len(findings) == 5 * 6
    assert findings.ours.notna().all()

    runs = desim.Sweep(result.path / "sweeps" / "staggered").runs
    leverage = findings.loc["against the reference, η = 0.1, s = 0.5: leverage"]
    assert leverage.paper == "4.274"
    assert leverage.ours == approx(
        runs.query("risk_sensitivity == 0.1 and term_spread == 0.5").leverage.mean()
    )
    assert set(findings.verdict) <= {"holds", "does not hold", "inconclusive"}


def test_a_run_at_full_size_matches_the_reference_figures():
    """The reference figures are means of 8 seeds over periods 200 to 999.

    This run measures periods 200 to 399, so its variance is about four times that of one seed.
    """
    sd_between_seeds = (1600, 0.20, 0.011, 0.007, 0.07, 0.011)
    allowed_sds = 4 * (4 + 1 / 8) ** 0.5
    scenario = desim.Scenario("staggered", periods=400, risk_sensitivity=0.1, term_spread=0.5)
    series = pd.DataFrame(scenario.simulation().run().rows)
    ours = scenario.spec.model.measures(series[150:])  # which leaves out another 50 periods
    assert [ours[measure] for measure in LABELS] == [
        approx(reference, abs=allowed_sds * sd)
        for reference, sd in zip(staggered.REFERENCE[0.1, 0.5], sd_between_seeds, strict=True)
    ]
