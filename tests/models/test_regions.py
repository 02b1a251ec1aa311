"""The model of regions in small economies. Each equation has a test in another file."""

from pathlib import Path

import networkx as nx
import pytest
from pytest import approx

import desim
from desim.models import regions


def network(**parameters):
    scenario = desim.Scenario("regions", regions=6, firms_per_region=2, connectivity=3)
    return scenario.set(**parameters).simulation().economy.market.network


def banks_of(net):
    return [net.lists[which] for which in net.list_of]


def scripted(prices, **parameters):
    """One region with a large bank, whose firms sell at these prices: a row for each period."""

    class SetPrices(regions.Market):
        def draw_prices(self):
            return prices[self.clock.period]

    simple = {
        "regions": 1,
        "firms_per_region": len(prices[0]),
        "connectivity": 1,
        "bank_equity": 100,
    }
    return desim.Scenario("regions", periods=len(prices), **simple | parameters).use(SetPrices)


def test_two_periods_worked_by_hand():
    """Three firms with E = 2 borrow 8 at 2% and make 1, so that π = u − 0.75 − 0.16 − 0.04.

    Period 0. firm-0 sells at -1.45: E = -0.4. It defaults, and the bank writes off 0.4.
              firm-1 sells at 0.45: E = 1.5, leverage 4 → 5.67, beyond 1.7/√3. It is flagged.
              firm-2 sells at 0.95 and breaks even.
    Period 1. The bank counts two flags of three: a surcharge of 0.04 × 2/3.
              firm-1 plans K = 8, its floor, and pays 0.02 + 0.005 + 0.0267 on all of it.
              It sells at -0.65: E = 1.5 − 1.4 × 0.8 − 0.4133 = -0.0333.
              Half the surcharge is for its own flag. The other half, 0.1067, would have saved it.
    """
    run = scripted([[-1.45, 0.45, 0.95], [2, -0.65, 2]]).run()
    assert run.events("distress", end=0)[["sender", "amount"]].values.tolist() == [
        ["firm-1", approx(5 / 3)]
    ]
    assert run.events("write_off").amount.tolist() == approx([0.4, 1 / 30])
    assert run.events("rate_change").rate.tolist() == approx([0, 0.08 / 3])
    victim = run.defaults().iloc[1]
    assert (victim.shortfall, victim.passed_loss) == approx((1 / 30, 8 * 0.04 / 3))
    assert (victim.induced, victim.parent, victim.share) == (True, "firm-0", approx(1))
    assert run.verify()


def test_a_default_that_traces_only_to_survivors_is_induced_and_its_own_root():
    run = scripted([[0.45, 0.95], [2, -1.4]]).run()
    (default,) = run.defaults().itertuples()
    assert (default.induced, default.depth, default.cascade) == (True, 0, default.id)
    assert "distress of others who had not defaulted" in " ".join(str(run.why("firm-1")).split())


def test_a_default_need_not_count_as_a_flag():
    """One firm of two fails. That adds 0.04 × 1/2 to the next rate only if it is a flag."""
    prices = [[-1.45, 0.95], [1, 1]]
    assert scripted(prices).run().series.mean_rate[1] == approx(0.04)
    assert scripted(prices, default_is_flag=False).run().series.mean_rate[1] == approx(0.02)


def test_what_a_users_surcharge_adds_without_any_flag_is_no_contagion():
    """As in the two periods worked by hand, but one point of the rate is now the surcharge's."""

    def surcharge(share_flagged, params):
        return 0.01 + regions.rules.surcharge(share_flagged, params)

    scenario = scripted([[-1.45, 0.45, 0.95], [2, -0.65, 2]], policy_rate=0.01).use(surcharge)
    victim = scenario.run().defaults().iloc[1]
    assert (victim.shortfall, victim.passed_loss) == approx((1 / 30, 8 * 0.04 / 3))


def test_a_firm_fills_its_first_banks_limit_before_it_goes_to_the_next():
    run = scripted(
        [[1.0, 1.0]], regions=2, firms_per_region=1, connectivity=2, bank_equity=0.8
    ).run()
    loans = run.events("loan_granted", "firm-1")  # each bank has 10 to lend, 5 to each firm
    assert loans[["sender", "amount"]].values.tolist() == [["bank-0", 3], ["bank-1", 5]]
    shares = scripted(
        [[1.0, 1.0]], regions=2, firms_per_region=1, connectivity=2, borrowing="shares"
    )
    assert shares.run().events("loan_granted").amount.tolist() == approx([4] * 4)


def test_a_failed_banks_loans_pass_to_its_successor():
    run = scripted([[-5.0, 0.95], [1.0, 1.0]], bank_equity=1.6).run()
    assert run.defaults()[["agent", "parent"]].values.tolist()[1] == ["bank-0", "firm-0"]
    books = run.state(at=1)
    assert books.loans.values.tolist() == [["bank-0.0", "firm-1", 8]]
    assert books.balance_sheets.equity["bank-0.0"] == 1.6
    assert run.verify()


def test_the_rings():
    assert banks_of(network())[10] == (5, 0, 1)
    assert banks_of(network(network="side_to_side", connectivity=5))[0] == (0, 1, 5, 2, 4)


def test_trade_and_credit_degree_can_be_set_apart():
    credit, trade = network(credit_links=5), network(trade_links=9)
    assert (len(banks_of(credit)[0]), credit.markets[0]) == (5, 3)
    assert (len(banks_of(trade)[0]), trade.markets[0]) == (3, 9)


@pytest.mark.parametrize(("added", "links"), [(10, 46), (1000, 72)])
def test_added_links_are_new_and_come_last(added, links):
    net = network(added_links=added)
    assert sum(len(set(banks)) for banks in banks_of(net)) == sum(net.markets) == links
    assert [banks[:3] for banks in banks_of(net)] == banks_of(network())


def own_network(form):
    pairs = [("Sony", "Mizuho"), ("Sony", "Resona"), ("NA", "Resona")]
    if form == "file":
        Path("links.csv").write_text("firm,bank\n" + "".join(f"{a},{b}\n" for a, b in pairs))
        return "links.csv"
    if form == "graph":
        graph = nx.Graph(pairs)
        nx.set_node_attributes(graph, {"Sony": 0, "NA": 0, "Mizuho": 1, "Resona": 1}, "bipartite")
        return graph
    return nx.DiGraph(pairs) if form == "arrows" else pairs


@pytest.mark.parametrize("form", ["pairs", "file", "graph", "arrows"])
def test_a_users_network_keeps_its_names_and_is_kept_in_the_run(form):
    run = desim.Scenario("regions", edges=own_network(form), periods=30).run()
    Path("links.csv").unlink(missing_ok=True)
    assert set(run.events("entry", end=0).sender) == {"Sony", "NA", "Mizuho", "Resona"}
    assert set(run.events("loan_granted", "NA").sender) == {"Resona"}
    assert desim.WhatIf(run).fail("Sony.*", at=20).compare().new[0].startswith("Sony")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"edges": [(0, 0), (1, 0), (0, 0)]},
            "link 3: the link from firm-0 to bank-0 is already at link 1",
        ),
        ({"edges": nx.path_graph(3)}, "give each node a `role`"),
        ({"edges": nx.DiGraph({"a": ["x"], "b": []})}, "'b' has no bank"),
        ({"edges": [("market", "x")]}, "uses the name 'market'"),
        ({"edges": 7}, "edges must be a file"),
        ({"connectivity": 51}, "must not exceed regions"),
    ],
)
def test_a_bad_network_is_refused(settings, message):
    with pytest.raises(desim.InputError, match=message):
        desim.Scenario("regions", **settings).simulation()


def test_without_acceleration_every_loan_costs_the_policy_rate():
    run = desim.Scenario("regions", regions=5, connectivity=1, acceleration="off", periods=30).run()
    assert run.series.mean_rate.tolist() == approx([0.02] * 30)
    assert not run.defaults().induced.any()


def test_at_full_connectivity_the_flags_are_written_once():
    run = desim.Scenario("regions", connectivity=50, periods=8).run(log="cascades")
    assert run.events("tally").amount.tolist() == [x for x in run.series.flagged[:-1] if x > 1]
    assert run.events("rate_change").causes.map(len).max() == 1


@pytest.mark.parametrize(
    ("k", "failing", "induced"), [(1, 3.753, 23.3), (5, 1.932, 31.4), (50, 3.283, 47.1)]
)
def test_failures_match_the_reference_figures(k, failing, induced):
    """Its standard errors over 20 seeds are up to 0.006 and 0.13. One run may be four s.d. off."""
    series = desim.Scenario("regions", connectivity=k).run(log="none").series
    measures = regions.MODEL.measures(series)
    assert measures["firms_failing_pct"] == approx(failing, abs=4 * 0.006 * 20**0.5)
    assert measures["induced_pct"] == approx(induced, abs=4 * 0.13 * 20**0.5)
    assert (measures["periods_above_9_pct"] > 10) == (k == 50)
