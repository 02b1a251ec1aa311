"""Cascades: each default's parent, its shares, and the tree as text."""

import networkx as nx
import pytest
from pytest import approx

import desim
from desim.kernel.events import Cause
from desim.kernel.model import Traits
from desim.log.cascade_log import Record
from desim.tracing.cascades import CascadeForest
from tests.economies import by_hand, scripted
from tests.systems import system


def forest(*events):
    """Each event is its kind, its sender, its amount, and its causes as {id: amount}."""
    records = {}
    for number, (kind, sender, amount, causes) in enumerate(events):
        causes = [Cause(*each) for each in causes.items()]
        records[number] = Record(
            number, 0, 0, kind, sender, "", amount, causes, induced=bool(causes)
        )
    return CascadeForest(records, Traits())


def test_shares_add_up_over_all_the_paths_to_a_default():
    victim = forest(
        ("default", "a", 1, {}),
        ("default", "b", 3, {}),
        ("write_off", "bank", 1, {0: 1}),
        ("write_off", "bank", 3, {1: 3}),
        ("announcement", "central-bank", 4, {2: 1, 3: 3}),
        ("default", "c", 0, {4: 4, 2: 3}),  # a: 1 + 3, b: 3
    ).failures[5]
    assert (victim.parent.agent, victim.share, victim.channel) == ("a", approx(4 / 7), "write_off")


@pytest.mark.parametrize(("bad_debts", "parent"), [((1, 2), "b"), ((2, 1), "a"), ((2, 2), "a")])
def test_a_tie_goes_to_the_greater_bad_debt_and_then_to_the_earliest(bad_debts, parent):
    victim = forest(
        ("default", "a", bad_debts[0], {}),
        ("default", "b", bad_debts[1], {}),
        ("default", "c", 0, {1: 0.1 + 0.2, 0: 0.3}),
    ).failures[2]
    assert (victim.parent.agent, victim.tied_origins) == (parent, 2)


def test_a_default_is_the_parent_however_small_its_share_and_distress_never_is():
    failures = forest(
        ("distress", "a", 0, {}),
        ("default", "b", 1, {}),
        ("default", "c", 0, {0: 99, 1: 1}),
        ("default", "d", 0, {0: 5}),
    ).failures
    assert (failures[2].parent.agent, failures[2].share) == ("b", approx(0.01))
    assert (failures[3].parent, failures[3].cascade) == (None, 3)


def test_a_chain_may_be_deeper_than_pythons_stack():
    chain = [("write_off", "x", 1, {number: 1}) for number in range(5000)]
    failures = forest(("default", "a", 1, {}), *chain, ("default", "b", 0, {5000: 1})).failures
    assert failures[5001].parent.agent == "a"


def test_every_default_is_in_exactly_one_cascade(storm):
    trees = [storm.trace(cascade) for cascade in storm.cascades(min_size=1).id]
    assert all(nx.is_arborescence(tree) for tree in trees)
    assert sorted(agent for tree in trees for agent in tree) == sorted(storm.defaults().agent)
    assert storm.cascades()["size"].is_monotonic_decreasing


def test_the_full_graph_holds_all_of_each_induced_defaults_losses(storm):
    graph, induced = storm.cause_graph(), storm.defaults().query("induced")
    assert nx.is_directed_acyclic_graph(graph)
    assert [graph.in_degree(x, weight="amount") for x in induced.agent] == approx(
        induced.passed_loss.tolist()
    )


def test_blame_follows_every_path_to_the_roots(storm):
    assert by_hand().run().blame("bank-0")[["agent", "share"]].values.tolist() == [["firm-0", 1]]
    defaults = storm.defaults().set_index("agent")
    blame = storm.blame(defaults.depth.idxmax())
    assert blame.share.sum() == approx(1)
    assert not defaults.induced[blame.agent].any()


def test_the_tree_shows_each_share_and_owns_up_to_ties_and_to_what_it_hides():
    run = by_hand().run()
    assert run.tree().splitlines()[1:4] == [
        "firm-0  period 0: primary, bad debt 10",
        "├─ firm-1  period 1: decisive, 100% of its interest surcharges, bad debt 10",
        "└─ bank-0  period 1: decisive, 50% of its write-offs, one of 2 equal causes",
    ]
    assert run.tree(most=1).endswith("[+2 more]")


def test_a_run_without_defaults_has_empty_tables_with_their_columns():
    run = scripted([[0.1]]).run()
    assert run.cascades()["size"].empty
    assert run.defaults()["parent"].empty
    with pytest.raises(desim.InputError, match="nobody defaulted"):
        run.trace()


def test_a_branch_that_is_cut_short_gives_its_size_beside_its_own_toll():
    """b costs c and d 10 each. But d also loses 8 on f in the same round, so it fails anyway."""
    loans = [("b", "a", 10), ("c", "b", 10), ("d", "b", 10), ("f", "e", 10), ("d", "f", 8)]
    run = system(dict.fromkeys("abcdef", 5), loans, {"a": 6, "e": 6}).run()
    tree = run.analysis.tree()
    said = tree.branch_and_toll(tree.root.children[0])
    assert said.startswith("It has 2 defaults below it here")
    assert "Its toll is 1:" in said
    assert run.tree(most=2).endswith("[+2 more; its own toll is 1]")
