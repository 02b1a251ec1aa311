"""Panels as people keep them. Each gives the figures of its plain form."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import desim
from desim.inputs.notices import collected

FLAGS = ["--group", "country", "--time", "year", "--crisis", "crisis", "--lags", "1"]


def plain():
    streams = np.random.default_rng(1)
    panel = pd.DataFrame(
        {"country": np.repeat(["Norland", "Sud"], 24), "year": [*range(1980, 2004)] * 2}
    )
    x = streams.normal(3, 2, 48).round(1)
    return panel.assign(x=x, credit=100 + x.cumsum(), crisis=(panel.index % 7 == 4).astype(int))


def fit(panel, **options):
    """Its figures, and its notices."""
    usual = {"group": "country", "time": "year", "crisis": "crisis", "rates": "x", "lags": 1}
    with warnings.catch_warnings(action="ignore"), collected() as notices:
        found = desim.fit_early_warning(panel, **usual | options)
    return (found.observations, found.crises, found.auroc, found.pseudo_r2), " ".join(notices)


def quarterly(panel):
    return panel.assign(year=[f"{x // 4 + 1500}Q{x % 4 + 1}" for x in panel.year])  # from 1995Q1


def test_true_and_false_stata_labels_and_the_row_names_of_r():
    panel = plain()
    panel.assign(crisis=np.where(panel.crisis, "TRUE", "FALSE")).to_csv("words.csv")
    panel.to_stata("labels.dta", value_labels={"crisis": {0: "calm", 1: "crisis"}})
    panel.to_csv("r.txt", sep=" ", index_label=False, quoting=2)
    for name in ("words.csv", "labels.dta", "r.txt"):
        assert fit(name) == (fit(panel)[0], "")


def test_only_ones_and_blanks():
    figures, notices = fit(plain().replace({"crisis": {0: None}}))
    assert (figures, "its 41 blanks count as no crisis" in notices) == (fit(plain())[0], True)


def test_spells_get_a_notice_and_onsets_leaves_out_their_later_years(cli):
    panel = plain()
    later = panel.index.isin([5, 6, 12, 13, 33])
    spells, onsets = (panel.assign(crisis=panel.crisis.mask(later, x)) for x in (1, np.nan))
    assert "5 of the 12 follow another" in fit(spells)[1]
    assert "only the 7 onsets: --onsets" in fit(spells)[1]
    assert fit(spells, onsets=True) == (fit(onsets)[0], "")
    spells.to_csv("p.csv")
    assert (
        cli("early-warning", "p.csv", *FLAGS, "--rates", "x", "--onsets", "--json").json["crises"]
        == 7
    )


def test_quarters_can_be_excluded_begun_at_and_summed(cli):
    panel, quarters = plain(), quarterly(plain())
    assert fit(quarters) == fit(panel)
    for ours, theirs in (
        ("1996", "1984-1987"),
        ("1995Q3-1996Q1", "1982-1984"),
        ("Sud:1995-Q3-1996-Q1", "Sud:1982-1984"),
        ("2000-06-", "2001-"),
    ):
        assert fit(quarters, exclude=ours) == fit(panel, exclude=theirs)
    assert fit(quarters, start=1996) == fit(panel, start=1984)
    assert fit(quarters, year=2) == fit(panel, year=2)
    quarters.to_csv("p.csv")
    printed = cli("early-warning", "p.csv", *FLAGS, "--rates", "x", "--from", "1995Q4").out
    assert ("42 observations" in printed, "from 1998Q2 on" in printed) == (True, True)
    assert cli("early-warning", "p.csv", *FLAGS, "--rates", "x", "--year", 12).refuses("--year 4")


@pytest.mark.parametrize(
    "options",
    [
        {"lags": 2},
        {"growth": "credit", "rates": ()},
        {"lags": 2, "exclude": "1990-1991"},
        {"crisis": None, "output": "gdp"},
    ],
)
@pytest.mark.parametrize("blank", [False, True])
def test_the_cost_of_gaps_is_what_filling_them_would_give_back(options, blank):
    panel = plain().assign(gdp=lambda x: np.exp(-0.1 * x.crisis.cumsum()))
    gaps = panel.index.isin([8, 30, 31])
    holed = panel.assign(x=panel.x.mask(gaps), credit=panel.credit.mask(gaps))
    (whole, *_), quiet = fit(panel, **options)
    (left, *_), notices = fit(holed if blank else panel[~gaps], **options)
    assert quiet == ""
    assert (
        f"cost {whole - left - (0 if blank else 3)} observations. The first is Norland" in notices
    )


def test_empty_cells_among_the_crises_are_counted():
    panel = plain()
    notices = fit(panel.assign(crisis=panel.crisis.mask(panel.index == 30)))[1]
    assert "gaps in crisis cost 1 observation. The first is Sud in 1986" in notices


@pytest.mark.parametrize(
    ("row", "cell", "options"),
    [
        (0, 0, {"exclude": "1980-1981"}),
        (1, -1, {"exclude": "1980-1981"}),
        (1, "war", {"exclude": "1980-1981"}),
        (0, 0, {"start": 1983}),
        (23, 0, {}),
    ],
)
def test_a_value_that_is_not_used_stops_nothing(row, cell, options):
    def with_cell(value):
        panel = plain().astype(object)
        panel.loc[row, "credit"] = value
        return fit(panel, growth="credit", rates=(), **options)[0]

    assert with_cell(cell) == with_cell(None)


def test_an_empty_first_cell_and_a_group_of_one_row_do_not_pass_in_silence():
    panel = plain()
    assert "cost 1 observation." in fit(panel.assign(x=panel.x.mask(panel.index == 0)))[1]
    panel.loc[0, "country"] = "Nroland"
    assert "all its lags: 'Nroland'" in fit(panel)[1]


def test_the_time_may_also_be_a_signal():
    assert fit(plain(), rates=["x", "year"])[0][0] == 46


def test_groups_that_nearly_match_stay_apart():
    panel = plain().replace("Sud", "norland.")
    figures, notices = fit(panel)
    assert (figures[:2], "'Norland' and 'norland.'" in notices) == ((46, 7), True)


@pytest.mark.parametrize(
    ("edit", "flags", "words"),
    [
        (lambda x: x.assign(crisis="calm"), "", "A crisis column holds 1 or TRUE"),
        (lambda x: x.assign(credit=x.credit.mask(x.index == 9, 0)), "", "0 for Norland in 1989"),
        (lambda x: x.assign(credit=x.credit.mask(x.index == 9, 0)), "", "leave the cell empty"),
        (lambda x: x.assign(credit=None), "", "credit has no values"),
        (lambda x: x.assign(year=x.year * 91), "", "91 or more. If they are numbers of days"),
        (lambda x: x, "--year 50", "all the periods of one --year"),
        (lambda x: x, "--from 2050", "The last time is 2003"),
        (lambda x: x, "--from soon", "cannot begin at 'soon'"),
        (lambda x: x, "--lags 30", "no group has values for long enough"),
        (lambda x: x.pivot(index="country", columns="year", values="x").reset_index(), "", "wide"),
    ],
)
def test_the_message_names_the_true_cause(cli, edit, flags, words):
    edit(plain()).to_csv("p.csv", index=False)
    assert cli("early-warning", "p.csv", *FLAGS, "--growth", "credit", *flags.split()).refuses(
        words
    )


def test_the_layout_of_the_world_bank_is_named(cli):
    Path("p.csv").write_text(
        '"Data Source","WDI",\n\n"Country Name","Country Code","1960","1961","1962",\n'
        '"Aruba","ABW","1","2","3",\n'
    )
    result = cli("early-warning", "p.csv", *FLAGS, "--rates", "x")
    assert result.refuses("wide table", "1960 to 1962", "country,year,x,crisis")


def test_the_report_begins_with_what_was_read(cli):
    quarterly(plain()).assign(prices=2).to_csv("p.csv", index=False)
    columns = ["--growth", "credit", "--deflate", "prices", "--rates", "x"]
    printed = " ".join(cli("early-warning", "p.csv", *FLAGS, *columns).out.split())
    assert printed.startswith(
        "Read from p.csv: 48 rows in 2 groups, quarterly, 1995Q1 to 2000Q4. "
        "Groups are from 'country', and times from 'year'. The logit takes 'credit' as levels "
        "deflated by 'prices', 'x' as rates and 'crisis' as crises."
    )


def test_the_column_of_times_is_found_by_its_values():
    panel = plain()
    assert fit(panel.rename(columns={"year": "Jahr"}), time=None) == fit(panel)
    with pytest.raises(desim.InputError, match="--time COLUMN"):
        fit(panel.drop(columns="year"), time=None)


def test_where_chooses_among_rows_of_one_group_and_time(cli):
    panel = plain()
    both = pd.concat([panel.assign(sector="homes"), panel.assign(sector="firms", x=1.0)])
    both.to_csv("p.csv", index=False)
    command = ["early-warning", "p.csv", *FLAGS, "--rates", "x", "--json"]
    assert cli(*command).refuses("differ in sector", "--where sector=homes")
    assert cli(*command, "--where", "sector=homes").json["auroc"] == fit(panel)[0][2]


def test_rates_given_as_levels_and_levels_given_as_rates_are_questioned():
    panel = plain().assign(x=lambda each: each.x.abs() + 1, credit_growth=lambda each: each.x)
    assert fit(panel, growth="credit", rates=())[1] == ""
    with pytest.raises(desim.InputError, match="--rates credit_growth"):
        fit(panel, growth="credit_growth", rates=())
    assert "If it holds rates, give it as --rates x" in fit(panel, growth="x", rates=())[1]
    assert "moves like levels. To lag its growth: --growth credit" in fit(panel, rates="credit")[1]
