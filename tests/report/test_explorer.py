"""The page, in a real browser."""

import io
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest

import desim
from desim.report import explorer_page as report_page
from tests.economies import SMALL, by_hand, scripted, stormy

NASTY = "</script><b>x"


def star(names):
    """The first bank owes all the others, who fall with it."""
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


def test_it_opens_with_the_verdict_and_the_largest_toll(show, storm_copy):
    page, largest = show(storm_copy), storm_copy.culprits().iloc[0]
    assert f"is that of {largest.agent}" in page.inner_text("#verdict")
    assert page.inner_text("#headline").startswith(f"{largest.agent} brought down")
    assert page.locator(".member").count() == 1 + largest.toll
    decisive = [x for _, _, x in storm_copy.trace(culprit=largest.agent).edges(data="decisive")]
    assert page.locator('#tree path[stroke-dasharray="5 3"]').count() == decisive.count(False)


def test_where_nobody_is_to_blame_it_says_so_and_shows_the_cascade(show):
    page = show(desim.Scenario("exposures", method="linear_debtrank").run())
    assert "the harm was shared" in page.inner_text("#verdict")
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
    run = star([NASTY, "$js <!--"])
    desim.WhatIf(run).rescue(NASTY, at=0).compare(out="other")
    page = show(run)
    assert page.inner_text("#agent-name") == NASTY
    assert page.locator("#network text").first.text_content() == NASTY
    page.fill("#search", "$js <!--")
    page.keyboard.press("Enter")
    assert page.inner_text("#agent-name") == "$js <!--"
    assert page.locator("b").count() == 0
    page = show(desim.Run("other"))
    assert page.inner_text("#question") == f"What if we rescue {NASTY} in period 0?"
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
    assert all(y + height <= below for (y, height), (below, _) in zip(boxes, boxes[1:]))  # noqa: B905, RUF007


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
    monkeypatch.setattr(report_page, "MOST_CASCADES", 2)
    monkeypatch.setattr(report_page, "MOST_IN_ONE", 2)
    page = show(run := stormy().run(log="cascades"))
    assert f"the 2 largest of {len(run.cascades())} cascades" in page.inner_text("#omissions")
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
