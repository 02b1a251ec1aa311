"""Edge lists: repeated pairs, blank names, and names that nearly match."""

from pathlib import Path

import networkx as nx
import pytest

from desim.inputs.model_network import read_credit_edges, read_partner_edges
from desim.inputs.names import notice_near_names
from desim.inputs.notices import Notice

pytestmark = pytest.mark.filterwarnings("error::desim.inputs.notices.Notice")

LOANS = [("Mill", "North"), ("Mill", "North"), ("Forge", "South")]


def test_two_loans_between_one_pair_are_one_link():
    Path("loans.csv").write_text("firm,bank,loan\nMill,North,5\nMill,North,7\nForge,South,3\n")
    nx.write_graphml(nx.MultiDiGraph(LOANS), "loans.graphml")
    for given in ("loans.csv", "loans.graphml", nx.MultiDiGraph(LOANS)):
        with pytest.warns(Notice, match="1 of its 3 rows repeat"):
            assert read_credit_edges(given) == tuple(LOANS[1:])


@pytest.mark.parametrize("read", [read_credit_edges, read_partner_edges])
def test_the_column_that_tells_repeated_pairs_apart_is_named(read):
    Path("e.csv").write_text("year,borrower,lender\n2023,Mill,North\n2024,Mill,North\n")
    with pytest.warns(Notice, match="differ in year .*--where year=2023"):
        assert read("e.csv") == (("Mill", "North"),)


def test_blank_names_are_counted(cli):
    Path("e.csv").write_text("firm,bank\nMill,North\nKiln,\nForge,South\nLoom,\n")
    assert cli("run", "regions", "--set", "edges=e.csv").refuses("row 3, column bank", "2 rows")


@pytest.mark.parametrize(
    ("read", "header"), [(read_credit_edges, "firm,bank"), (read_partner_edges, "bank,partner")]
)
def test_names_that_nearly_match_stay_apart(read, header):
    Path("e.csv").write_text(f"{header}\nNorland,x\nnorland.,x\n")
    with pytest.warns(Notice, match=r"e.csv: .* 'Norland' and 'norland\.'"):
        assert read("e.csv") == (("Norland", "x"), ("norland.", "x"))


@pytest.mark.parametrize(
    "names",
    [
        ("Crédit", "CREDIT"),
        ("A  B", "A-B"),
        ("X S.A.", "X SA"),
        ("007", "7"),
        ("7.0", "7"),
        ("<b>A</b>&nbsp;", "A"),
    ],
)
def test_what_nearly_matches(names):
    with pytest.warns(Notice, match="nearly match"):
        notice_near_names(names, "firm", "t")


def test_what_does_not(recwarn):
    names = [
        "f-1-11",
        "f-11-1",
        "10",
        "1",
        "100",
        "A+",
        "A",
        "Austria",
        "Australia",
        "中",
        "国",
        "中",
    ]
    notice_near_names(names, "firm", "t")
    assert not recwarn
