"""The network and the panel, against `state` and against the live books."""

import io
import warnings
from functools import cache
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import desim
from desim.log import writer
from desim.tracing.network import loans_of, structure
from tests.economies import SMALL, by_hand
from tests.systems import system

CLOSE = {"rel": 1e-9, "abs": 1e-6}


@pytest.fixture(scope="module")
def run_of(tmp_path_factory):
    """Gives a model's small run, whose journal has many segments, and its panel."""

    @cache
    def run(model):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(writer, "SEGMENT_EVENTS", 1500)
            finished = SMALL[model]().run(tmp_path_factory.mktemp(model))
        return finished, finished.panel()

    return run


@pytest.mark.parametrize("model", SMALL)
@settings(max_examples=4)
@given(st.floats(0, 0.999))
def test_the_network_and_the_panel_equal_state_at_the_same_moments(run_of, model, share):
    run, panel = run_of(model)
    period = int(share * len(run.series))
    with warnings.catch_warnings(action="ignore"):
        struck = run.state(period + run.analysis.manifest.phases["shocks"])
        closing = run.state(period + 1).balance_sheets.query("role in ['firm', 'bank']")
    graph, sheets = run.network(period), struck.balance_sheets
    loans = {(x.lender, x.borrower): x.amount for x in struck.loans.itertuples()}
    assert nx.get_edge_attributes(graph, "amount") == loans
    assert dict(graph.nodes(data="equity")) == sheets.equity[list(graph)].to_dict()
    assert set(graph) >= set(sheets.query("role in ['firm', 'bank']").index)

    rows, fallen = panel.query("period == @period").set_index("agent"), run.defaults()
    fallen = fallen.query("period == @period").set_index("agent").t
    assert set(rows.index) >= {*closing.index, *fallen.index}
    for column in ("lent", "owed"):
        expected = sheets[column].reindex(rows.index, fill_value=0.0)
        assert rows[column].to_dict() == approx(expected.to_dict(), **CLOSE)
    expected = closing.equity.to_dict()
    expected |= {name: run.equity(name).iloc[-1] for name in fallen.index}
    assert rows.equity[list(expected)].to_dict() == approx(expected, **CLOSE)

    theirs = loans_of(run.analysis, {(name, period) for name in graph})
    assert dict(theirs.set_index(["lender", "borrower"]).amount.items()) == approx(loans, **CLOSE)


def test_the_panel_by_hand():
    panel = by_hand().run().panel(agent=["bank-0", "firm-0*"])
    assert list(panel) == ["agent", "period", "role", "equity", "lent", "owed"]
    assert panel.round(9).values.tolist() == [
        ["bank-0", 0, "bank", 2, 30, 0],
        ["firm-0", 0, "firm", 0, 0, 10],  # the interest of 1 is never paid
        ["firm-0.0", 0, "firm", 2, 0, 0],
        ["bank-0", 1, "bank", -5.6, 22, 0],
        ["firm-0.0", 1, "firm", 2, 0, 2],
    ]


@pytest.mark.parametrize("model", ["regions", "interbank"])
def test_a_narrowed_panel_is_part_of_the_whole(run_of, model):
    run, whole = run_of(model)
    for narrowed, query in (
        (run.panel("bank"), "role == 'bank'"),
        (
            run.panel(agent="firm-1*", start=7, end=30),
            "agent.str.startswith('firm-1') & 7 <= period <= 30",
        ),
    ):
        pd.testing.assert_frame_equal(narrowed, whole.query(query).reset_index(drop=True))
    with pytest.raises(desim.InputError, match="Did you mean 'bank'"):
        run.panel("banks")


def test_books_between_periods_say_where_the_loans_are():
    run = by_hand().run()
    with pytest.warns(UserWarning, match=r"nobody owes anything at t = 1.*network\(1\)"):
        assert run.state(1).loans.empty
    assert run.network(1).number_of_edges() == 3


def test_density_and_concentration():
    run = system(dict.fromkeys("abc", 5), [("a", "b", 30), ("b", "c", 10)], {}).run()
    assert structure(run.analysis).values.tolist() == [approx([2, 2 / 6, 0.75**2 + 0.25**2])]
    assert structure(by_hand().run().analysis).values.tolist() == [[3, 1, 1]] * 2


def test_state_exports_and_draws_the_network(cli):
    run = by_hand().run()
    graph = nx.read_graphml(io.StringIO(cli("state", "--at", 1, "--format", "graphml").out))
    assert dict(graph.edges) == dict(run.network(1).edges)
    edges = pd.read_csv(io.StringIO(cli("state", "--at", 1, "--format", "edges").out))
    assert sorted(edges.amount) == approx([2, 10, 10])
    assert cli("state", "--at", 1.8, "--format", "edges").out == "lender,borrower,amount\n"
    assert cli("state", "--at", 1.8, "--plot", "a.svg", "--structure", "b.svg").status == 0
    assert all(Path(name).exists() for name in ("a.svg", "b.svg"))
    assert cli("state", "--at", 9, "--format", "edges").refuses("outside this run")


@pytest.mark.parametrize("model", SMALL)
def test_the_figure_has_every_agent_in_a_place_of_its_own(run_of, model):
    run, _ = run_of(model)
    (axes,) = desim.plot_network(run, len(run.series) // 2).axes
    marks = [
        tuple(x) for each in axes.collections if each.get_zorder() == 3 for x in each.get_offsets()
    ]
    roles = [role for _, role in run.network(len(run.series) // 2).nodes(data="role")]
    assert len(set(marks)) == roles.count("firm") + roles.count("bank")
