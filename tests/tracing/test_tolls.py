"""Each toll here is worked out by hand, and then put to a replay."""

import io
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import desim
from desim.cli.main import main
from desim.models import exposures
from desim.models.exposures.methods import IN_DEFAULT
from desim.tracing import attribution
from tests.economies import SMALL, by_hand, scripted, stormy
from tests.systems import random_system, system


def tolls(run):
    return dict(run.culprits()[["agent", "victims"]].values)


def spared_by(run, *agents):
    what_if = desim.WhatIf(run)
    for agent in agents:
        what_if.rescue(agent, at=0)
    return set(what_if.compare().avoided) - set(agents)


def chain():
    loans = [("b", "a", 10), ("c", "b", 20), ("d", "c", 30)]
    return system({"a": 1, "b": 5, "c": 5, "d": 5}, loans, {"a": 2}).run()


def test_a_users_model_can_declare_its_losses_shared_and_its_folder_says_so():
    @dataclass
    class Shared(exposures.Parameters):
        def shared_losses(self):
            return ("write_down",)

    assert tolls(desim.Scenario("exposures").run())
    run = desim.Scenario("exposures").use(Shared).run()
    assert not tolls(desim.Run(run.path))


@pytest.mark.parametrize("method", ["furfine", "linear_debtrank"])
def test_a_folder_that_records_no_traits_has_its_models(method):
    run = desim.Scenario("exposures", method=method).run()
    manifest = json.loads((run.path / "run.json").read_text())
    recorded = manifest.pop("traits")
    (run.path / "run.json").write_text(json.dumps(manifest))
    assert list(desim.Run(run.path).analysis.traits.shared) == recorded["shared"]
    assert ("write_down" in recorded["shared"]) == (method == "linear_debtrank")


def test_in_a_chain_each_brings_down_all_that_follow():
    run = chain()
    assert tolls(run) == {"a": ["b", "c", "d"], "b": ["c", "d"], "c": ["d"]}
    assert run.culprits().loss.tolist() == [60, 50, 30]
    assert run.defaults().toll.tolist() == [3, 2, 1, 0]
    assert run.cascades().toll.tolist() == [3]
    assert spared_by(run, "b") == {"c", "d"}


def two_debtors(equity):
    """c loses 10 on each of a and b, and has lent nothing else."""
    loans = [("c", "a", 10), ("c", "b", 10)]
    return system({"a": 1, "b": 1, "c": equity}, loans, {"a": 2, "b": 2}).run()


def test_two_causes_that_are_both_needed_are_both_culprits():
    run = two_debtors(equity=15)
    assert tolls(run) == {"a": ["c"], "b": ["c"]}
    assert spared_by(run, "a") == spared_by(run, "b") == {"c"}
    assert "Had any one of a and b been rescued" in run.why("c").chain.text[0]


@pytest.mark.parametrize("equity", [5, 10])
def test_of_two_causes_that_are_each_enough_neither_is_a_culprit(equity):
    run = two_debtors(equity)
    assert tolls(run) == {}
    assert spared_by(run, "a") == spared_by(run, "b") == set()
    assert spared_by(run, "a", "b") == {"c"}
    assert "└─ c  period 0: contributed, 50%" in run.tree()
    assert "no single default that was decisive" in run.why("c").chain.text[0]


def test_one_that_would_have_fallen_a_round_later_is_no_victim_and_nor_are_its_own():
    """a fells v at once. x fells y, and y's debt would then have felled v."""
    loans = [("v", "a", 10), ("y", "x", 10), ("v", "y", 10), ("w", "v", 10)]
    run = system(dict.fromkeys("axyvw", 5), loans, {"a": 6, "x": 6}).run()
    assert run.why("v").chain.agent.tolist() == ["v", "a"]
    assert tolls(run) == {"x": ["y"], "v": ["w"]}
    assert spared_by(run, "a") == set()
    assert (
        "without the 20 that it lost on write-downs in period 0, 10 of it after its default"
        in (run.why("v").chain.text[0])
    )


def test_a_culprit_counts_what_reaches_a_victim_by_several_paths():
    """d is 15 short, and loses 10 through each of b and c."""
    loans = [("b", "a", 10), ("c", "a", 10), ("d", "b", 10), ("d", "c", 10)]
    run = system(dict.fromkeys("abcd", 5), loans, {"a": 6}).run()
    assert tolls(run) == {"a": ["b", "c", "d"]}
    assert run.tree(culprit="a").splitlines()[:5] == [
        "a brought down 3 banks in period 0, bad debt 40",
        "a  period 0: the culprit, bad debt 20",
        "├─ b  period 0: decisive, 100% of its write-downs, bad debt 10",
        "│  └─ d  period 0: contributed, 50% of its write-downs, one of 2 equal causes",
        "└─ c  period 0: decisive, 100% of its write-downs, bad debt 10",
    ]


def test_only_last_losses_count():
    """The bank is 5.6 short. It lost 10 on firm-0 a period earlier, and 10 on firm-1 last."""
    run = by_hand().run()
    assert tolls(run) == {"firm-0": ["firm-1", "bank-0"], "firm-1": ["bank-0"]}
    assert list(run.trace(culprit="firm-0").edges) == [("firm-0", "firm-1"), ("firm-1", "bank-0")]
    checked = desim.WhatIf(run, by_hand()).check()
    assert checked[["spared", "survived"]].values.tolist() == [[2, 2], [1, 1]]
    assert checked.cost.tolist() == approx([1 + 1, 0.5 + 1])


def test_the_check_tells_those_who_only_fail_later():
    """firm-1 is spared with 0.25 left, and loses that in period 2, in which firm-2 is a victim."""
    prices = [[-0.5, 0.05, 0.05, 0.05], [0.3, -0.425, 0.0875, 0.0875], [0.3, -0.5, -0.41, 0.3]]
    scenario = scripted(prices, window=1).rescue("bank-0", at=0, periods=3)
    row = desim.WhatIf(scenario.run(), scenario).check(1).iloc[0]
    assert (row.victims, row.spared, row.survived) == (["firm-1", "firm-2"], 2, 1)


@given(st.integers(0, 10**6), st.sampled_from(list(IN_DEFAULT)))
def test_in_a_stress_test_every_victim_is_spared(seed, method):
    checked = desim.WhatIf(random_system(seed, 12, method).run(log="cascades")).check(None)
    assert checked.spared.tolist() == checked.toll.tolist()
    assert checked.empty or method != "linear_debtrank"


@pytest.mark.parametrize("model", ["accelerator", "interbank", "macroprudential"])
def test_replays_bear_out_nine_victims_in_ten(model):
    checked = desim.WhatIf(SMALL[model]().run(log="cascades")).check(20)
    assert checked.spared.sum() >= 0.9 * checked.toll.sum() > 0


def test_a_link_is_decisive_if_the_child_is_in_the_parents_toll(storm):
    victims = tolls(storm)
    trees = [storm.trace(each) for each in storm.cascades().id]
    trees += [storm.trace(culprit=each) for each in victims]
    links = [link for tree in trees for link in tree.edges(data="decisive")]
    assert all(decisive == (child in victims.get(parent, ())) for parent, child, decisive in links)
    assert {decisive for _, _, decisive in links} == {True, False}


def test_a_log_whose_causes_are_older_than_one_pass_remembers_gives_the_same(monkeypatch):
    run = stormy(window=30).run(log="cascades")
    monkeypatch.setattr(attribution, "PERIODS_REMEMBERED", 1000)
    expected = desim.Run(run.path).culprits()
    monkeypatch.setattr(attribution, "PERIODS_REMEMBERED", 1)
    assert desim.Run(run.path).culprits().equals(expected)
    assert len(expected)


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (lambda: SMALL["regions"]().set(bank_equity=50), "shared. It came through interest"),
        (lambda: desim.Scenario("exposures", method="linear_debtrank"), "shared"),
        (lambda: scripted([[0.1]]), "Nobody defaulted"),
        (lambda: system({"a": 1, "b": 20}, [("b", "a", 10)], {"a": 2}), "no default that was"),
    ],
)
def test_with_nobody_to_blame_the_list_is_empty_and_the_reason_is_on_standard_error(
    cli, scenario, reason
):
    run = scenario().run()
    result = cli("culprits", run.path, "--json", "--check")
    assert (result.json, reason in result.err) == ([], True)
    assert list(run.culprits()) == ["id", "agent", "period", "toll", "victims", "loss"]


def test_a_what_if_that_changes_the_method_is_judged_by_the_new_one():
    desim.WhatIf(chain()).set(method="linear_debtrank").compare(out="other")
    assert desim.Run("other").culprits().empty


def test_culprits_and_trace_print_what_the_api_returns(cli, storm):
    rows = cli("culprits", storm.path, "--json").json
    assert rows == storm.culprits().to_dict("records")
    assert [row["toll"] for row in rows] == sorted((len(x["victims"]) for x in rows), reverse=True)
    (checked,) = cli("culprits", storm.path, "--top", 1, "--check", "--json").json
    assert checked.keys() - rows[0].keys() == {"spared", "survived", "cost", "net_later"}
    assert f"spare {checked['spared']} of" in cli("culprits", storm.path, "--top", 1, "--check").out

    trace = ("trace", storm.path, "--culprit", rows[0]["agent"])
    members = {rows[0]["agent"], *rows[0]["victims"]}
    assert {each["agent"] for each in cli(*trace, "--json").json["members"]} == members
    assert set(nx.read_graphml(io.StringIO(cli(*trace, "--format", "graphml").out))) == members
    assert cli(*trace, "--format", "dot").out.count(" -> ") == rows[0]["toll"]
    assert cli(*trace, "--plot", "toll.svg").out.startswith(f"{rows[0]['agent']} brought down")
    assert Path("toll.svg").exists()


def test_tracing_an_agent_that_is_no_culprit_says_so(cli):
    run = by_hand().run()
    assert "no default for which that of bank-0" in cli("trace", "--culprit", "bank-0").out
    assert cli("trace", "--culprit", "firm-2").refuses("has not defaulted")
    assert cli("trace", "--culprit", "frim-2").refuses("unknown agent")
    assert cli("trace", run.path, 5, "--culprit", "firm-0").refuses("not both")


def test_a_folder_of_the_first_format_has_culprits_that_check():
    run = desim.Run(shutil.copytree(Path(__file__).parents[1] / "fixtures/run-format-1", "old"))
    checked = desim.WhatIf(run).check()
    assert checked.spared.sum() == checked.toll.sum() > 0


def test_graph_files_spell_out_what_a_terminal_would_obey_and_are_utf8(monkeypatch):
    names = ["a\x1b[2J", "中国银行", "工商银行"]
    loans = [(name, names[0], 10) for name in names[1:]]
    run = system(dict.fromkeys(names, 1), loans, {names[0]: 2}).run()
    for form in ("graphml", "dot"):
        monkeypatch.setattr("sys.stdout", io.TextIOWrapper(file := io.BytesIO(), "cp1252"))
        assert main(["trace", str(run.path), "--format", form]) == 0
        text = file.getvalue().decode()
        assert "\x1b" not in text
        found = text if form == "dot" else nx.parse_graphml(text)
        assert all(name in found for name in names[1:])


def test_a_loss_in_a_later_period_does_not_take_a_victim_out_of_a_toll():
    """a fells v in period 0. x fails in period 1, and that alone would have felled v then."""
    scenario = system(dict.fromkeys("axv", 5), [("v", "a", 10), ("v", "x", 10)], {"a": 6})
    scenario.periods = 2
    run = scenario.hit("x", amount=6, at=1).run()
    assert tolls(run) == {"a": ["v"]}
    assert desim.WhatIf(run).check().spared.tolist() == [1]
