"""The forms in which a sweep takes its settings and seeds, and its warnings about them."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import desim
from desim.sweeps.design import design_of
from tests.economies import stormy


def test_a_dataframe_of_settings_and_numpys_scalars():
    settings = pd.DataFrame({"firms": [3, None], "loss_rule": np.array(["full", "shortfall"])})
    scenario = stormy(periods=3, rate_rule=np.str_("cost_plus"))
    options = {"seeds": np.arange(2), "at": None, "keep_series": np.True_, "workers": np.int64(1)}
    runs = desim.sweep(scenario, settings, **options).runs
    assert runs[["firms", "loss_rule", "seed", "status"]].values.tolist()[1:3] == [
        [3, "full", 1, "ok"],
        [30, "shortfall", 0, "ok"],
    ]


def test_numpys_arrays_make_the_same_design_as_lists():
    grid = {"loss_rule": ["full", "shortfall"], "markup": [0.5, 0.25]}
    arrays = {np.str_(name): np.array(values) for name, values in grid.items()}
    design = design_of(stormy(), arrays, np.int64(2), np.int64(5), False)
    assert repr(design) == repr(design_of(stormy(), grid, 2, 5, False))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"scenario": None}, "needs a Scenario"),
        ({"vary": "markup"}, "vary must be"),
        ({"vary": 3}, "vary must be"),
        ({"vary": [0.1, 0.2]}, "0.1 is no setting"),
        ({"vary": np.ones((2, 2))}, "is no setting"),
        ({"vary": pd.Series([0.1], name="markup")}, "is no setting"),
        ({"vary": pd.DataFrame([[0.1, 0.2]], columns=["markup"] * 2)}, "more than one column"),
        ({"vary": pd.DataFrame([[0.1]])}, "unknown parameter"),
        ({"vary": pd.DataFrame({"markup": []})}, "no setting"),
        ({"vary": {"markup": np.array(0.1)}}, "list of values"),
        ({"vary": {"markup": [None]}}, "markup must be"),
        ({"vary": {"markup": itertools.count()}}, "too many values"),
        ({"vary": dict.fromkeys(["firms", "banks"], range(1, 10**4))}, "at most"),
        ({"seeds": None}, "seeds must be"),
        ({"seeds": 2.5}, "seeds must be"),
        ({"seeds": ["a"]}, "seed must be"),
        ({"seeds": itertools.count()}, "too many seeds"),
        ({"at": "soon"}, "at must be"),
        ({"out": 7}, "text or a path"),
    ],
)
def test_anything_else_is_an_input_error(given, words):
    with pytest.raises(desim.InputError, match=words):
        desim.sweep(**{"scenario": stormy()} | given)
    assert not list(Path().iterdir())


def test_what_never_comes_into_force_is_said_once_for_each_setting(cli):
    flags = "--vary policy=none,permanent --vary banks=2,3 --set firms=5 --periods 3 --seeds 2"
    result = cli("sweep", "macroprudential", *flags.split(), "--workers", 1, "--engine=processes")
    (line,) = result.err.splitlines()
    assert result.status == 0
    assert line.startswith("desim: with policy=permanent: ")
    assert "432" in line


def test_a_warning_about_every_setting_names_none(recwarn):
    scenario = stormy(periods=2).fail("firm-0", at=9)
    desim.sweep(scenario, {"markup": [0.1, 0.2]}, seeds=1, workers=1)
    (warning,) = [str(x.message) for x in recwarn if x.category is UserWarning]
    assert "fail firm-0 in period 9" in warning
    assert "markup" not in warning
