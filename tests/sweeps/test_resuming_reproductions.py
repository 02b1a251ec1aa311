"""A reproduction resumes its folder as a sweep and a study do."""

import pytest

import desim
from desim.findings import accelerator


def test_an_interrupted_reproduction_goes_on_and_refuses_another_design(formula, monkeypatch):
    def stops_once(seed, **_):
        if len(formula.calls) == 3:
            raise KeyboardInterrupt
        return seed

    def experiments(lab):
        lab.sweep("only", formula(x=stops_once), {"a": [1.0]}, seeds=4, engine="processes")
        return []

    monkeypatch.setattr(accelerator, "experiments", experiments)
    with pytest.raises(KeyboardInterrupt) as stopped:
        desim.reproduce("accelerator", out="paper")
    assert stopped.value.__notes__ == ["To finish it: the same command, with --out paper"]
    with pytest.raises(desim.InputError, match=r"other arguments \(--full\)"):
        desim.reproduce("accelerator", full=True, out="paper")

    desim.reproduce("accelerator", out="paper")
    assert [seed for seed, _ in formula.calls] == [0, 1, 2, 2, 3]
    with pytest.raises(desim.InputError, match="already holds results"):
        desim.reproduce("accelerator", out="paper")
