"""The explorer's headlines, tables, trees and panel on an agent, in a real browser."""

import dataclasses
import io
import shlex
import sys
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest

import desim
from desim.report import explorer_trees
from tests.economies import SMALL, by_hand, scripted, stormy

MARKUP_NAME = "</script><b>x"
SCENARIOS = Path(__file__).parents[2] / "scenarios"
BURN_IN = 30


def star(names):
    """A stress test in which the first bank owes all the others, who fall with it."""
    banks = pd.DataFrame({"bank": names, "external_assets": 20.0 * len(names)})
    banks["external_liabilities"] = [0] + [20.0 * len(names)] * (len(names) - 1)
    links = pd.DataFrame({"lender": names[1:], "borrower": names[0], "amount": 10})
    return desim.stress(banks, links, fail=names[0], method="furfine").run


def test_pick_a_cascade_and_click_an_agent(show, cli, monkeypatch):
    run = stormy().run("my run")
    page, second = show(run), run.cascades().iloc[1]
    page.locator("#cascades tbody tr").nth(1).click()
    assert page.inner_text("#headline") == run.tree(second.id).splitlines()[0]
    assert page.locator(".member").count() == second["size"]

    victim = list(run.trace(second.id))[-1]
    page.locator(".member .mark").last.click()
    assert page.inner_text("#agent-name") == victim
    assert page.inner_text("#why") == run.why(victim).chain.text[0]
    assert (
        page.locator("#life path").last.get_attribute("d").count("L") == len(run.equity(victim)) - 1
    )

    monkeypatch.setattr(sys, "stdin", io.StringIO("why"))
    assert f"{victim} defaulted" in cli(*shlex.split(page.inner_text("#command"))[1:]).out
    page.locator("#chain button").last.click()
    assert page.inner_text("#agent-name") == second.root


def test_it_opens_with_the_headlines_and_the_largest_toll(show, storm_copy):
    page, largest = show(storm_copy), storm_copy.culprits().iloc[0]
    assert f"that of {largest.agent}" in page.inner_text("#verdict")
    assert page.inner_text("#headline").startswith(f"{largest.agent} brought down")
    assert page.locator(".member").count() == 1 + largest.toll
    decisive = [x for _, _, x in storm_copy.trace(culprit=largest.agent).edges(data="decisive")]
    assert page.locator('#tree path[stroke-dasharray="5 3"]').count() == decisive.count(False)


def test_where_nobody_is_to_blame_it_shows_the_cascade(show):
    page = show(desim.Scenario("exposures", method="linear_debtrank").run())
    assert not page.is_visible("#culprits")
    assert page.inner_text("#headline").startswith("Cascade")


def test_the_table_sorts(show, storm_copy):
    page = show(storm_copy)
    for ascending in (False, True):
        page.locator("#cascades").get_by_role("button", name="loss").click()
        shown = page.locator("#cascades tbody td:nth-child(2)").all_inner_texts()
        assert shown == list(
            storm_copy.cascades().sort_values("loss", ascending=ascending, kind="stable").root
        )


def test_the_slider_plays_it_round_by_round(show):
    page = show(by_hand().run())
    page.locator("#cascades tbody tr").click()
    page.fill("#round", "1")
    assert page.locator(".member:not(.later) circle").count() == 2
    assert page.locator(".member.later rect").count() == 1
    assert "50% of its write-offs, one of 2 equal causes" in page.text_content("#tree")
    page.click("#play")
    page.get_by_text("Round 3 of 3, period 1: 3 fallen").wait_for()
    assert page.locator(".later").count() == 0


def test_a_name_that_is_markup_stays_text(show):
    run = star([MARKUP_NAME, "$js <!--"])
    desim.WhatIf(run).rescue(MARKUP_NAME, at=0).compare(out="other")
    page = show(run)
    assert page.inner_text("#agent-name") == MARKUP_NAME
    assert page.locator("#network text").first.text_content() == MARKUP_NAME
    page.fill("#search", "$js <!--")
    page.keyboard.press("Enter")
    assert page.inner_text("#agent-name") == "$js <!--"
    assert page.locator("b").count() == 0
    page = show(desim.Run("other"))
    assert page.inner_text("#question") == f"What if we rescue {MARKUP_NAME} in period 0?"
    assert page.locator("b").count() == 0


@pytest.mark.parametrize("size", [2, 1000])
def test_names_never_overlap_and_a_large_cascade_fits_until_zoomed(show, size):
    page = show(star([f"b{number}" for number in range(size)]))
    assert page.locator(".member").count() == size
    assert page.locator("#tree").bounding_box()["height"] < 660
    if size > 2:
        page.check("#zoom")
    boxes = page.eval_on_selector_all(
        "#tree text", "all => all.map(x => [x.getBBox().y, x.getBBox().height])"
    )
    assert len(boxes) == size
    assert all(y + height <= below for (y, height), (below, _) in pairwise(boxes))


@pytest.mark.parametrize("model", SMALL)
def test_every_models_page_fits_a_phone(show, model):
    page = show(SMALL[model]().run(), width=375)
    assert page.locator(".member").count() > 1
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_what_if_shows_both_histories_and_what_was_avoided(show, storm):
    root = storm.cascades().iloc[0]
    result = desim.WhatIf(storm).rescue(root.root, at=root.start).compare(out="other")
    page = show(desim.Run("other"))
    assert all(f"{name} (period" in page.inner_text("#differences") for name in result.avoided)
    assert page.locator("figure", has_text="Output").get_by_text("original").count() == 1


@pytest.mark.parametrize(("log", "words"), [("full", "is no cascade"), ("none", "was not logged")])
def test_a_run_without_a_cascade_says_so(show, log, words):
    page = show(scripted([[0.1]] * 3).run(log=log))
    assert words in page.inner_text("#no-cascade")
    assert not page.is_visible("#explorer")


def test_a_page_says_what_it_leaves_out(show, monkeypatch):
    monkeypatch.setattr(explorer_trees, "MAX_CASCADES", 2)
    monkeypatch.setattr(explorer_trees, "MAX_MEMBERS_OF_ONE", 2)
    page = show(run := stormy().run(log="cascades"))
    assert f"has 2 of {len(run.cascades())} cascades" in page.inner_text("#omissions")
    assert "at most 2 members" in page.inner_text("#omissions")
    assert page.is_visible("#no-life")


def test_a_report_never_overwrites(cli, storm_copy):
    assert [Path(cli("report", storm_copy.path).out.strip()).name for _ in range(2)] == [
        "report.html",
        "report-2.html",
    ]
    assert cli("report", storm_copy.path, "--out", storm_copy.path / "run.json").refuses(
        "there already"
    )


def boom_and_bust(seed):
    return stormy(seed, periods=90, firms=50, banks=5, price_sd=0.15, leverage_step=0.4)


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """Its worst crisis and its largest toll lie inside a burn-in of `BURN_IN` periods."""
    scenario = boom_and_bust(seed=2)
    model = dataclasses.replace(scenario.spec.model, burn_in=BURN_IN)
    scenario.spec = scenario.spec.replace(model=model)
    return scenario.run(tmp_path_factory.mktemp("long"))


def test_it_leads_with_what_follows_the_burn_in_and_keeps_the_rest(show, long_run, monkeypatch):
    monkeypatch.setattr(explorer_trees, "MAX_TOLLS", 5)
    culprits, crises = long_run.culprits(), long_run.crises()
    assert culprits.period[0] < BURN_IN
    assert crises.burn_in[0]
    later = culprits[culprits.period >= BURN_IN]
    page = show(long_run)
    assert page.inner_text("#headline").startswith(f"{later.agent.iloc[0]} brought down")
    listed = page.locator("#culprits tbody td:nth-child(2)").all_inner_texts()
    assert listed == [*later.agent[:4], culprits.agent[0]]
    assert page.locator("#culprits tbody td:last-child").all_inner_texts() == [""] * 4 + ["inside"]
    starts = page.locator("#crises tbody td:nth-child(2)").all_inner_texts()
    assert starts == [str(start) for start in crises.sort_values("burn_in", kind="stable").start]


def test_figures_shade_the_burn_in_and_number_the_crises_after_it(long_run):
    overview = desim.plot_overview(long_run).axes[0]
    density = desim.plot_structure(long_run).axes[2]
    for axes in (overview, density, desim.plot_equity(long_run, "bank-0").axes[0]):
        assert (axes.patches[0].get_x(), axes.patches[0].get_width()) == (0, BURN_IN)
    assert min(number.get_position()[0] for number in overview.texts) >= BURN_IN


def test_it_shows_the_arithmetic_of_a_default(show):
    run = by_hand().run()
    page = show(run, link="#agent=bank-0")
    shown = [text.split("\t") for text in page.locator("#arithmetic tr").all_inner_texts()]
    expected = run.why("bank-0").to_dict()["arithmetic"]
    assert [item for item, _ in shown] == [row["item"] for row in expected]
    assert [shown[0][1], shown[-1]] == ["2", ["shortfall", "5.6"]]
    page.fill("#search", "firm-2")
    page.keyboard.press("Enter")
    assert not page.is_visible("#arithmetic")


def test_a_crowded_tree_shows_each_branch_beside_its_toll(show):
    run = boom_and_bust(seed=1).run(log="cascades")
    largest = run.cascades().iloc[0]
    page = show(run)
    page.locator("#cascades tbody tr", has_text=str(largest.id)).first.click()
    assert largest["size"] - 1 != largest.toll
    label = page.locator(f'.member[data-name="{largest.root}"] tspan').text_content()
    assert label == f"{largest['size'] - 1} below, toll {largest.toll}"
    assert f"{largest['size'] - 1} defaults below it" in page.inner_text("#branch")
    assert f"toll is {largest.toll}" in page.inner_text("#branch")


def test_an_added_agent_is_listed_drawn_and_explained(show):
    insured = desim.load_script(SCENARIOS / "deposit_insurer.py")
    run = stormy(periods=20).add(insured.spec.model.classes["insurer"], equity=5.0).run()
    page = show(run)
    page.locator("#added").get_by_role("button", name="insurer-0").click()
    assert page.inner_text("#why") == run.why("insurer-0").chain.text[0]
    assert "payout" in page.inner_text("#arithmetic")
    assert page.is_visible('.member[data-name="insurer-0"] path.mark')
    assert "insurer" in page.inner_text("#legend")

    cascade = run.defaults().set_index("agent").cascade["insurer-0"]
    for figure in (desim.plot_cascade(run, cascade), desim.plot_network(run, at=0)):
        assert "insurer" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_bank_run_of_several_periods_is_explored_as_a_stress_test(show):
    tables = {name: SCENARIOS / "bank_run" / f"{name}.csv" for name in ("banks", "exposures")}
    holdings = SCENARIOS / "bank_run" / "holdings.csv"
    run = desim.stress(**tables, holdings=holdings, run_on="Maple", periods=6).run
    last = run.defaults().query("parent.notna()").iloc[-1]
    assert last.period > 1
    page = show(run, link=f"#agent={last.agent}")
    assert page.inner_text("#why") == run.why(last.agent).chain.text[0]
    assert "shortfall of cash" in page.inner_text("#arithmetic")
    assert page.is_visible(f'.member[data-name="{last.agent}"]')
    assert not page.is_visible("#crises")


def test_the_command_adds_risk_over_time(cli, browser, storm_copy):
    flags = ["--horizon", 5, "--replications", 4, "--workers", 1, "--set", "leverage_cap=1"]
    assert cli("report", storm_copy.path, "--risk", 15, *flags, "--out", "page.html").status == 0
    page = browser.new_page()
    page.goto(Path("page.html").resolve().as_uri())
    printed = cli("risk", storm_copy.path, "--every", 15, *flags).out
    assert page.text_content("#risk pre") == printed.strip()
    assert "if we set leverage_cap" in page.text_content("#risk svg")
    page.close()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--set markup=0.1", "--set goes with --risk"),
        ("--risk 10 --out figure.png", "desim risk --every K --figure"),
        ("--risk 10 --out copy/run.json", "there already"),
    ],
)
def test_risk_that_could_not_be_shown_is_refused(cli, storm_copy, flags, words):
    assert cli("report", storm_copy.path, *flags.split()).refuses(words)
