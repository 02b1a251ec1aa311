"""Comparing a sweep's settings with a baseline, in tables, figures and the page."""

import html
import re
import shlex
from pathlib import Path

import pytest
from pytest import approx
from scipy import stats

import desim
from tests.economies import stormy


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    vary = {"policy_rate": [0.02, 0.05, 0.08], "loss_rule": ["full", "shortfall"]}
    scenario = stormy(periods=20).measure(**{"<b>$x^$": lambda series: series.output.max()})
    out = tmp_path_factory.mktemp("grid")
    return desim.sweep(scenario, vary, seeds=3, keep_series=True, workers=1, out=out)


def test_each_setting_is_paired_with_the_baseline_that_is_otherwise_like_it(grid):
    found = grid.compare({"policy_rate": 0.05}).query("measure == 'output'")
    assert list(found.policy_rate) == [0.02, 0.02, 0.08, 0.08]
    output = grid.runs.set_index(["policy_rate", "loss_rule", "seed"]).output
    for row in found.itertuples():
        after, before = output[row.policy_rate, row.loss_rule], output[0.05, row.loss_rule]
        assert (row.low, row.high) == approx(stats.ttest_rel(after, before).confidence_interval())
        assert row.baseline + row.difference == approx(after.mean())
    assert grid.compare().equals(grid.compare({"policy_rate": "0.020", "loss_rule": "full"}))


def test_a_failed_run_costs_its_pair(formula):
    scenario = formula(y=lambda seed, a, **_: 100 * seed + a + 0 / (seed + a - 1))
    (row,) = desim.sweep(scenario, {"a": [0, 1]}, seeds=4).compare().itertuples()
    assert (row.n, row.baseline, row.difference, row.se) == (2, 250, 1, 0)


def test_the_command_compares_a_finished_sweep(cli, grid):
    found = cli("sweep", grid.path, "--against", "loss_rule=full", "--json").json["differences"]
    assert found == grid.compare({"loss_rule": "full"}).to_dict("records")


@pytest.mark.parametrize(
    ("against", "words"), [("markup=0.5", "0.01 and 0.02"), ("firms=3", "not varied")]
)
def test_a_baseline_that_is_no_setting_is_refused_before_any_run(cli, against, words):
    command = ["sweep", "accelerator", "--vary", "markup=0.01,0.02", "--against", against]
    assert cli(*command).refuses(words)
    assert not Path("logs").exists()


def test_the_series_say_which_setting_they_belong_to(grid):
    series = grid.series()
    assert (series.policy_rate == series.policy_rate_setting).all()
    assert series.query("run == 4")[["loss_rule", "seed"]].iloc[0].tolist() == ["shortfall", 1]


def test_the_figures_show_the_numbers_of_the_tables(grid):
    means = grid.summary().query("measure == 'output'")
    full = means.query("loss_rule == 'full'")
    (axes,) = grid.plot("output").axes
    assert list(axes.lines[0].get_ydata()) == approx(list(full["mean"]))
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == approx((full.low.min(), full.high.max()))
    cells = grid.plot("output", kind="heat").axes[0].collections[0].get_array()
    assert list(cells.T.ravel()) == approx(list(means["mean"]))
    dots = grid.plot("output", against={"loss_rule": "full"}).axes[0].lines[-1].get_xdata()
    differences = grid.compare({"loss_rule": "full"}).query("measure == 'output'").difference
    assert list(dots) == approx(list(differences))
    median = grid.series().query("run < 3").groupby("period").output.median()
    assert list(grid.plot("output", kind="fan").axes[0].lines[0].get_ydata()) == approx(
        list(median)
    )


def test_the_page_keeps_text_as_text_and_its_commands_trace_their_rows(cli, grid):
    assert cli("report", grid.path, "--out", "page.html").status == 0
    page = Path("page.html").read_text("utf-8")
    assert "<b>" not in page
    assert "change in &lt;b&gt;$x^$" in page
    commands = re.findall("<code>(.*?)</code>", page)
    assert len(commands) == 18
    assert cli(*shlex.split(html.unescape(commands[7]))[1:], "--out", "row").status == 0
    assert desim.Run("row").series.output.max() == approx(grid.runs["<b>$x^$"][7])
    assert cli("report", grid.path, "--out", "page.png").status == 0
    assert cli("report", grid.path, "--out", "page.png").refuses("there already")


def test_a_parameter_with_the_name_of_a_figure_keeps_its_values(formula):
    result = desim.sweep(formula(y=lambda seed, n, **_: n), {"n": [7, 9]}, seeds=2)
    assert result.summary()[["n_setting", "n", "mean"]].values.tolist() == [[7, 2, 7], [9, 2, 9]]
    (axes,) = result.plot(kind="differences").axes
    assert [each.get_text() for each in axes.get_yticklabels()] == ["9"]
