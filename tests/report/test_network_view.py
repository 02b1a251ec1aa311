"""The explorer's network and its search, in a real browser."""

from itertools import combinations

import pytest

import desim
from desim.report import agent_directory
from tests.economies import SMALL, by_hand, scripted, stormy


def names(page, selector):
    return page.eval_on_selector_all(selector, "all => all.map(x => x.dataset.name)")


def test_victims_fall_and_losses_run_as_the_keyboard_moves_the_slider(show):
    page = show(by_hand().run())
    page.focus("#round")
    page.keyboard.press("Home")
    assert names(page, ".node.fallen") == ["firm-0"]
    assert page.locator(".link.fallen:not(.flow)").all_text_contents() == [
        "bank-0 lent 10 to firm-0, and lost 10"
    ]
    page.keyboard.press("ArrowRight")
    assert names(page, ".node.fallen") == ["firm-0", "firm-1"]
    assert page.locator(".flow.now").count() == 1
    assert "interest surcharges" in page.text_content("#network")
    page.keyboard.press("End")
    assert names(page, ".node[data-name]:not(.fallen)") == ["firm-2", "firm-0.0"]

    page.focus('.node[data-name="bank-0"]')
    page.keyboard.press("Enter")
    assert page.inner_text("#agent-name") == "bank-0"
    assert page.url.endswith("#agent=bank-0")


@pytest.mark.parametrize("model", ["regions", "interbank"])
def test_no_two_labels_overlap_and_all_are_in_the_picture(show, model):
    page = show(SMALL[model]().run())
    boxes = [each.bounding_box() for each in page.locator("#network text").all()]
    frame = page.locator("#network").bounding_box()
    assert len(boxes) > 5
    for one, other in combinations(boxes, 2):
        assert any(
            max(one[at], other[at]) + 4 > min(one[at] + one[size], other[at] + other[size])
            for at, size in (("x", "width"), ("y", "height"))
        )
    assert all(frame["x"] <= x["x"] <= frame["x"] + frame["width"] - x["width"] for x in boxes)


def test_any_agent_is_found_by_name_or_by_a_link(show, monkeypatch):
    monkeypatch.setattr(agent_directory, "MAX_DETAILED", 80)
    run = stormy().run()
    culprit, fallen = run.culprits().agent.iloc[-1], run.defaults().set_index("agent")
    page = show(run, link=f"#agent={culprit}")
    assert page.inner_text("#headline").startswith(f"{culprit} brought down")

    def find(text):
        page.fill("#search", text)
        page.keyboard.press("Enter")
        return page.inner_text("#why")

    survivor = next(x for x in run.network() if x not in fallen.index)
    assert "did not default" in find(survivor.upper())
    assert page.is_visible("#life")
    least = fallen.query("role == 'firm' and cascade not in @run.cascades().id").bad_debt.idxmin()
    assert find(least).endswith(f"defaulted in period {fallen.period[least]}.")
    assert page.inner_text("#command") == f"desim why {run.path} {least}"
    find("nobody")
    assert "no agent named nobody" in page.inner_text("#not-found")


def test_a_calm_run_shows_its_network_and_its_agents(show):
    page = show(scripted([[0.1]] * 3).run(), link="#agent=firm-0")
    assert page.get_by_text("Who lends to whom").is_visible()
    assert "did not default" in page.inner_text("#why")


def test_the_head_has_the_settings_and_the_charts_the_models_own_series(show):
    page = show(SMALL["macroprudential"]().run())
    assert "firms = 40; banks = 5; policy = permanent; policy_start = 20" in page.inner_text(
        "#settings"
    )
    assert "the policy permanent starts in period 20" in page.inner_text("#interventions")
    assert {"Degree", "Intervention"} <= set(page.locator("figcaption").all_inner_texts())
    assert "`" not in page.inner_text("body")


def test_a_policy_is_marked_and_an_outlier_does_not_flatten_a_chart():
    scenario = (
        stormy(rate_schedule="30:0.03", price_sd=0.1).set(markup=1, at=10).set(markup=0.02, at=11)
    )
    rates = desim.plot_overview(scenario.run()).axes[3]
    assert {line.get_xdata()[0] for line in rates.lines[1:]} == {10, 11, 30}
    assert rates.get_ylim()[1] < 20
    assert "peaks cut off, up to 101" in rates.get_xlabel()
