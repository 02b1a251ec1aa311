"""Each paper's script from end to end, on economies far too small for its verdicts to mean much."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

from desim.findings.experiments import Lab

SCENARIOS = Path(__file__).parents[2] / "scenarios"

TINY = {
    "accelerator": ({"firms": 8, "banks": 2, "price_sd": 0.3}, 240),
    "staggered": ({"firms": 8, "banks": 2, "price_sd": 0.3}, 30),
    "regions": ({"firms_per_region": 1}, 12),
    "interbank": ({"firms": 40, "banks": 12, "bank_cash": 3000, "most_entrants": 2}, 60),
    "macroprudential": ({"firms": 10, "banks": 3}, 440),
}
FIGURES = {
    "accelerator": {"on-and-off", "policy-rate", "leverage-step", "cross-correlations", "growth"},
    "staggered": {"beside-lock-step", "off-and-on"},
    "regions": {f"figure-{n}" for n in [*"12345", "B1", "B2", "B3", "B4", "B5", "B6"]},
    "interbank": {"contagion", *(f"figure-{n}" for n in range(1, 10))},
    "macroprudential": {f"figure-{n}" for n in range(2, 9)},
}


@pytest.mark.parametrize("model", TINY)
def test_it_draws_every_figure_and_judges_every_finding(monkeypatch, cli, model):
    settings, periods = TINY[model]
    sweep = Lab.sweep

    def shrunk(lab, name, scenario, vary, _seeds, **more):
        scenario.set(**settings).periods = periods
        return sweep(lab, name, scenario, vary, 3, **more)

    monkeypatch.setattr(Lab, "sweep", shrunk)
    runpy.run_path(str(SCENARIOS / f"reproduce_{model}.py"), run_name="__main__")
    (folder,) = Path("logs").iterdir()
    assert {path.stem for path in folder.glob("*.png")} == FIGURES[model]
    findings = pd.read_csv(folder / "findings.csv")
    assert list(findings)[:6] == ["finding", "paper", "ours", "se", "n", "verdict"]
    claims = findings[findings.claim.notna()]
    own_checks = findings[findings.claim.isna()]
    assert claims.place.notna().all()
    assert not {"reproduced", "not reproduced"} & set(own_checks.verdict)
    if model == "staggered":  # its quick design has few targets, and so small a one settles none
        assert findings.ours.notna().all()
    elif claims.empty:
        assert {"holds", "does not hold"} <= set(own_checks.verdict)
    else:
        assert {"reproduced", "not reproduced"} <= set(claims.verdict)
    assert cli("reproduce", model, "--out", folder).refuses("already holds results")
