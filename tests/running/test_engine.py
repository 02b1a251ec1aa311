"""Which engine runs when, and that users cannot tell but by the clock."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import desim
from desim.models import accelerator
from desim.running import engine
from tests.economies import STORMY_FLAGS, stormy

pytest.importorskip("numba")

EXPLOSIVE = {"returns_to_scale": 1, "productivity": 1000, "price_mean": 10, "price_sd": 0}
"""Everything grows 10,000-fold in a period."""


class Cautious(accelerator.Firm):
    def adjust_leverage(self):
        self.leverage = 1.0


@pytest.fixture(autouse=True, scope="module")
def _compiled():
    engine.choose(desim.Scenario("accelerator"), "compiled")


@pytest.fixture
def without_numba(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)


def engine_of(folder):
    (marker,) = Path(folder).glob("[rs][uw][ne]*.json")
    return json.loads(marker.read_text())["engine"]


def tables(folder):
    return {str(x.relative_to(folder)): x.read_bytes() for x in Path(folder).rglob("*.csv")}


@pytest.mark.filterwarnings("ignore:overflow")  # in the variance of such outputs
def test_a_sweep_writes_the_same_tables_on_either_engine(cli):
    """One row overflows, and one grows too large for the twin but not for the processes."""
    Path("s.py").write_text(
        "import desim\n"
        "s = desim.Scenario('accelerator', periods=70, firms=9, banks=2, returns_to_scale=1)\n"
        "s.set(productivity=1000, at=10).shock_prices(-0.1, at=3)"
    )
    command = ["sweep", "s.py", "--vary", "price_mean=0.0001,1,10", "--vary", "price_sd=0.0002"]
    command += ["--at", 5, "--seeds", 2, "--series", "--workers", 1]
    assert cli(*command, "--out", "a").status == 1
    assert cli(*command, "--out", "b", "--engine", "processes").status == 1
    assert (engine_of("a"), engine_of("b")) == ("compiled", "processes")
    assert tables("a") == tables("b")
    result = desim.Sweep("a")
    assert result.runs.status.tolist() == ["ok"] * 4 + ["failed"] * 2
    assert result.series(2).output.max() > 1e200


def test_an_unlogged_run_is_compiled_where_that_is_quicker(cli):
    printed = cli("run", "accelerator", "--log", "none", "--periods", 200, "--out", "long").out
    cli("run", "accelerator", "--log", "none", "--periods", 2, "--out", "short")
    assert (engine_of("long"), engine_of("short")) == ("compiled", "processes")
    assert printed.startswith(
        "accelerator, seed 0: 200 periods, compiled and so without events, in"
    )
    assert desim.Run("long").series[:2].equals(desim.Run("short").series)
    assert engine.choose_for_run(desim.Scenario("accelerator"), "auto", "cascades") == "processes"


def test_a_compiled_run_can_be_replayed_on_processes(cli):
    stormy().run("quick", log="none", engine="compiled")
    stormy().run("slow", log="none", engine="processes")
    assert tables("quick") == tables("slow")
    assert cli("whatif", "quick", "--set", "policy_rate=0.05@20", "--out", "other").status == 0


def test_an_overflow_gives_the_error_of_the_processes():
    messages = []
    for name in ("compiled", "processes"):
        with pytest.raises(desim.SimulationError) as caught:
            stormy(periods=200, **EXPLOSIVE).run(name, log="none", engine=name)
        messages.append(str(caught.value))
        assert (desim.Run(name).status, engine_of(name)) == ("failed", "processes")
    assert messages[0] == messages[1]
    assert tables("compiled") == tables("processes")


@pytest.mark.parametrize("finished_by", ["compiled", "processes"])
def test_an_interrupted_compiled_run_resumes(monkeypatch, finished_by):
    stormy().run("whole", log="none", engine="compiled")
    twin = type(engine.twin(stormy()))
    with monkeypatch.context() as patch:

        def grow(self):
            if self.period == 20:
                raise KeyboardInterrupt

        patch.setattr(twin, "grow", grow)
        with pytest.raises(KeyboardInterrupt):
            stormy().run("cut", log="none", engine="compiled")
    assert len(desim.Run("cut").series) == 20
    if finished_by == "processes":
        monkeypatch.setitem(sys.modules, "numba", None)
    assert desim.resume("cut").status == "complete"
    assert (tables("cut"), engine_of("cut")) == (tables("whole"), finished_by)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (stormy().use(Cautious), "cannot run your own Cautious"),
        (stormy().fail("firm-3", at=5), "cannot fail firm-3 in period 5"),
        (stormy().rescue("largest lender", at=5), "cannot rescue largest lender"),
        (desim.Scenario("regions").rescue("bank-0", at=5), "cannot rescue bank-0"),
        (desim.Scenario("exposures"), "does not cover the model exposures"),
        (desim.Scenario("staggered"), "does not cover the model staggered"),
    ],
)
def test_what_a_twin_lacks_goes_to_processes_or_is_refused(scenario, words):
    assert engine.choose(scenario, "auto") == "processes"
    with pytest.raises(desim.InputError, match=words):
        desim.sweep(scenario, engine="compiled")
    with pytest.raises(desim.InputError, match=words):
        scenario.run(log="none", engine="compiled")
    assert not Path("logs").exists()


def test_a_folder_that_was_added_up_in_the_other_way_stays_on_processes():
    scenario = stormy()
    scenario.spec = scenario.spec.replace(summation="compensated")
    assert engine.choose(scenario, "auto") == "processes"


def test_bad_choices_are_refused(cli):
    assert cli("run", "accelerator", "--engine", "compiled").refuses("--log none")
    assert cli("run", "accelerator", "--engine", "fast").refuses("fast")
    with pytest.raises(desim.InputError, match="Did you mean 'compiled'"):
        desim.sweep("accelerator", engine="compile")
    with pytest.raises(desim.InputError, match="log_to"):
        stormy().log_to(object()).run(log="none", engine="compiled")


@pytest.mark.usefixtures("without_numba")
def test_without_numba_a_long_sweep_says_what_would_make_it_faster(cli, monkeypatch):
    command = ["sweep", "accelerator", *STORMY_FLAGS, "--periods", 10, "--seeds", 2, "--workers", 1]
    assert cli(*command, "--engine", "compiled").refuses("pip install '.[fast]'")
    monkeypatch.setattr(engine, "LONG_SECONDS", 0.001)
    done = cli(*command, "--out", "slow")
    (line,) = done.err.splitlines()
    assert "runs on processes" in line
    assert "pip install '.[fast]'" in line
    assert (done.status, engine_of("slow")) == (0, "processes")


@pytest.mark.filterwarnings("error")
def test_only_a_long_sweep_that_could_be_faster_gets_advice():
    engine.advise(stormy().use(Cautious), runs=10)
    engine.advise(stormy(), runs=10**6)
    engine.advise(desim.Scenario("staggered"), runs=10**6)
    with pytest.warns(UserWarning, match="cannot run your own Cautious"):
        engine.advise(stormy().use(Cautious), runs=10**6)


def test_the_search_for_the_worst_crisis_ends_in_that_very_run():
    script = Path(__file__).parents[2] / "scenarios" / "worst_crisis.py"
    smaller = script.read_text(encoding="utf-8").replace(
        "periods=BURN_IN + 200", "periods=BURN_IN + 60, firms=50, banks=5"
    )
    Path("search.py").write_text(smaller, encoding="utf-8")
    subprocess.run([sys.executable, "search.py", "8"], check=True)
    (search,) = Path("logs").glob("*sweep*")
    last_periods = desim.Run().series.index[-60:]
    defaults = desim.Run().defaults().period.value_counts().reindex(last_periods, fill_value=0)
    assert defaults.rolling(20).sum().max() == desim.Sweep(search).runs.worst_crisis.max()
