"""The reference answers for capital, several periods, runs and a lender of last resort."""

import pandas as pd
import pytest
from pytest import approx

import desim
from tests.systems import CASES, case

pytestmark = pytest.mark.filterwarnings("ignore::desim.inputs.notices.Notice")


def reference_runs():
    for name in ("run3", "run12", "years12"):
        for settings in pd.read_csv(CASES / name / "runs.csv", dtype=str).to_dict("records"):
            given = {key: value for key, value in settings.items() if isinstance(value, str)}
            run = given.pop("run")
            yield pytest.param(name, run, given, id=f"{name}-{run}")


def as_arguments(settings):
    arguments = dict(settings)
    if "lender_from" in arguments:
        arguments["lender_of_last_resort"] = f"true@{arguments.pop('lender_from')}"
    if "fall" in arguments:
        arguments["fall"] = dict([arguments["fall"].split("=")])
    return arguments


@pytest.mark.parametrize(("name", "run", "settings"), list(reference_runs()))
def test_every_column_matches_the_reference(name, run, settings):
    test = desim.stress(**case(name), **as_arguments(settings), log="none")
    expected = pd.read_csv(CASES / name / "expected.csv", index_col=["run", "bank"]).loc[run]
    sizes = pd.read_csv(CASES / name / "banks.csv", index_col="bank").external_assets
    for bank, row in expected.iterrows():
        found = test.equity.loc[bank, row.index].astype(float)
        tolerance = 1e-6 + 1e-9 * sizes[bank]
        assert dict(found) == approx(dict(row.astype(float)), abs=tolerance, nan_ok=True), bank
