"""The matplotlib figures of a run, and how a run shows itself in a notebook."""

from pathlib import Path

import pytest
from pytest import approx

import desim
from desim.report import overview
from tests.economies import by_hand, scripted


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_figures_are_saved_in_the_format_of_their_ending(cli, storm, ending, start):
    assert cli("trace", storm.path, "--plot", f"a.{ending}").status == 0
    assert cli("report", storm.path, "--out", f"b.{ending}").status == 0
    assert all(Path(f"{name}.{ending}").read_bytes().startswith(start) for name in "ab")
    assert cli("trace", storm.path, "--plot", "a.doc").refuses(".png, .svg or .pdf")


def test_a_cascade_is_drawn_in_time_with_each_links_share():
    (axes,) = desim.plot_cascade(by_hand().run()).axes
    assert [(each.get_text(), each.xy) for each in axes.texts] == [
        ("firm-0  (primary)", (0, 0)),
        ("firm-1  (decisive, 100% of its interest surcharges)", (1, 1)),
        ("bank-0  (decisive, 50% of its write-offs, one of 2 equal causes)", (2, 2)),
    ]


def test_the_overview_marks_crises_and_interventions():
    run = scripted([[0.05] * 6, [0.05] * 6, [-2] * 6]).rescue("firm-2", at=1).run()
    output = desim.plot_overview(run).axes[0]
    assert list(output.lines[0].get_ydata()) == approx([120] * 3)
    assert (output.texts[0].get_text(), output.lines[1].get_xdata()[0]) == ("1", 1)


def test_an_agents_equity_runs_from_its_entry_to_its_default():
    run = by_hand().run()
    assert run.equity("bank-0").to_dict() == approx({0: 10, 1: 2, 1.700001: -5.6})
    assert run.equity("firm-0.0").to_dict() == approx({0.900001: 2, 2: 2})
    assert list(desim.plot_equity(run, "firm-2").axes[0].lines[0].get_ydata()) == approx([10] * 3)


def test_runs_and_cascades_display_themselves_and_names_stay_text():
    name = r"<b>$\x$"
    run = desim.Scenario(
        "exposures",
        banks=[(name, 20, 0), ("b", 1, 2)],
        exposures=[("b", name, 9)],
        shock=[(name, 20)],
    ).run()
    for shown in (run._repr_html_(), run.trace()._repr_html_()):
        assert "<svg" in shown
        assert r"&lt;b&gt;$\x$" in shown
        assert name not in shown
    assert desim.plot_overview(run)._repr_png_().startswith(b"\x89PNG")


def test_changes_of_policy_are_those_of_the_parameters_as_they_then_stand():
    def changes(scenario):
        return overview.policy_changes(scenario.run().analysis.manifest)

    planned = desim.Scenario("macroprudential", periods=6, firms=10, banks=2)
    planned.set(policy="permanent", policy_start=3, rate_schedule="1:0.03 3:0.01")
    first = (1, "the policy rate moves to 3.00%")
    assert changes(planned) == [
        first,
        (3, "the policy permanent starts"),
        (3, "the policy rate moves to 1.00%"),
    ]
    planned.set(at=2, policy="none", rate_schedule="4:0.05")
    assert changes(planned) == [first, (4, "the policy rate moves to 5.00%")]


@pytest.mark.filterwarnings("error")
def test_a_page_has_names_in_any_script_without_a_warning():
    banks, exposures = [("銀行", 10, 5), ("b", 10, 5)], [("銀行", "b", 1)]
    run = desim.Scenario(
        "exposures", banks=banks, exposures=exposures, shock_share=0.1, shock=()
    ).run()
    assert "銀行" in desim.write_report(run).read_text("utf-8")
    assert "銀行" in run._repr_html_()


def test_the_page_says_so_whenever_its_overview_shows_means(monkeypatch):
    monkeypatch.setattr(overview, "MAX_POINTS", 4)
    run = desim.Scenario("accelerator", periods=4, firms=4, banks=1).run()
    assert len(desim.plot_overview(run).axes[0].lines[0].get_xdata()) == 2
    assert "shows means over 2 periods" in desim.write_report(run).read_text("utf-8")
