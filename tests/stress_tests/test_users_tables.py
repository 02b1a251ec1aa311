"""Alder lends Birch 20, and Birch lends Cedar 15. Each has assets of 100 and an equity of 10."""

import io
import warnings
from collections import namedtuple
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

import desim
from desim.inputs.notices import collected

NAMES = ["Alder", "Birch", "Cedar"]
BANKS = pd.DataFrame({"bank": NAMES, "total_assets": 100, "equity": 10})
TRIPLES = [("Alder", "Birch", 20), ("Birch", "Cedar", 15)]
LINKS = pd.DataFrame(TRIPLES, columns=["lender", "borrower", "amount"])
MATRIX = np.array([[0, 20, 0], [0, 0, 15], [0, 0, 0]])
AFTER = [-10, -5, -90]
"""Their equities when Cedar fails, under furfine."""


def graph(kind=nx.DiGraph, weight="weight"):
    made = kind()
    made.add_nodes_from(NAMES, total_assets=100, equity=10)
    made.add_weighted_edges_from(TRIPLES, weight=weight)
    return made


def outcome(banks=BANKS, exposures=LINKS, shock=None, **options):
    """The equities after it, and its notices."""
    options = {"method": "furfine", "fail": () if shock is not None else "Cedar"} | options
    with warnings.catch_warnings(action="ignore"), collected() as notices:
        found = desim.stress(banks, exposures, shock, log="none", **options)
    return found.equity.equity.tolist(), " ".join(notices)


def command(cli, banks, links, *flags):
    Path("b.csv").write_text(banks if isinstance(banks, str) else banks.to_csv(index=False))
    Path("x.csv").write_text(links)
    return cli("stress", "--banks", "b.csv", "--exposures", "x.csv", "--fail", "Cedar", *flags)


EXPOSURES = {
    "graph": graph(),
    "multigraph": graph(nx.MultiDiGraph, "amount"),
    "triples": TRIPLES,
    "named triples": [namedtuple("Loan", "amount borrower lender")(*x[::-1]) for x in TRIPLES],
    "array of triples": np.array(TRIPLES),
    "frame of triples": pd.DataFrame(TRIPLES),
    "records": LINKS.to_dict("records"),
    "record array": LINKS.to_records(index=False),
    "columns": LINKS.to_dict("list"),
    "arrow": pa.Table.from_pandas(LINKS),
    "by pair": {(a, b): x for a, b, x in TRIPLES},
    "nested": {a: {b: x} for a, b, x in TRIPLES},
    "series": LINKS.set_index(["lender", "borrower"]).amount.rename_axis([None, None]),
    "array": MATRIX,
    "lists": MATRIX.tolist(),
    "sparse": sparse.csr_array(MATRIX),
    "unlabelled frame": pd.DataFrame(MATRIX),
    "labelled frame": pd.DataFrame(MATRIX, NAMES, NAMES).iloc[::-1],
}


@pytest.mark.parametrize("form", EXPOSURES)
def test_exposures_from_python(form):
    assert outcome(exposures=EXPOSURES[form])[0] == AFTER


def test_banks_from_python():
    sheets = [("Alder", 80, 90), ("Birch", 85, 70), ("Cedar", 100, 75)]
    indexed = BANKS.set_index("bank").rename_axis(None)
    for banks in (indexed, indexed.to_dict("index"), BANKS.to_dict("list"), graph()):
        assert outcome(banks) == (AFTER, "")
    assert outcome(graph(), None)[0] == AFTER
    equities, notices = outcome(sheets)
    assert (equities, "read as bank, external_assets, external_l" in notices) == (AFTER, True)


def test_a_shock_from_python():
    losses = {"Cedar": np.float32(100), "Alder": 0}
    for shock in (losses, pd.Series(losses), pd.Series(losses, name="x"), losses.items()):
        assert outcome(shock=shock) == (AFTER, "")


def test_numbers_as_names():
    banks, triples = BANKS.assign(bank=[1, 2, 3]), [(1, 2, 20), (2, 3, 15)]
    for links in (triples, np.array([*triples, (3, 1, 0)], float), MATRIX, pd.DataFrame(MATRIX)):
        assert outcome(banks, links, fail=3)[0] == AFTER
    assert outcome(banks, triples, fail=np.array([3.0]))[0] == AFTER
    assert outcome(banks, triples, {np.int64(3): 100})[0] == AFTER


ODD = [object(), 7.5j, b"x", [[1], 2], {1: object()}, np.zeros((2, 2, 2)), np.array(1.5), dict]
ODD += [io.StringIO("a"), [], [None], "a\0b", pd.DataFrame(), pd.Series(dtype=float), nx.DiGraph()]
ODD += [[(pd.NA, 1, 1)], [(np.ones(2), 2, 3)], {"Cedar": None}]


@pytest.mark.parametrize("argument", ["banks", "exposures", "shock", "fail", "method", "log"])
def test_anything_else_is_an_input_error(argument):
    for odd in ODD:
        fail = () if argument == "shock" else "Cedar"
        with pytest.raises(desim.InputError):
            desim.stress(**{"banks": BANKS, "exposures": LINKS, "fail": fail, argument: odd})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"exposures": graph(nx.Graph)}, "undirected"),
        ({"exposures": graph(weight="size")}, "graph of exposures has no column amount"),
        ({"exposures": np.zeros((2, 2))}, "is 2 × 2, but a matrix of 3 banks"),
        ({"exposures": [("Alder", "Birch")]}, "row 1: it should hold lender, borrower, amount"),
        ({"shock": {"CEDAR": 1}}, "dict of shock.*Did you mean 'Cedar'"),
        ({"shock": np.int64(4)}, "as a percentage"),
        ({"out": 7}, "out must be"),
    ],
)
def test_what_is_wrong_with_an_object(options, words):
    with pytest.raises(desim.InputError, match=words):
        outcome(**options)


def test_links_as_networkx_igraph_and_r_write_them():
    nx.write_graphml(graph(), "g.graphml")
    numbered = nx.relabel_nodes(graph(), {name: f"n{i}" for i, name in enumerate(NAMES)})
    nx.set_node_attributes(numbered, dict(zip(numbered, NAMES, strict=True)), "name")
    nx.write_graphml(numbered, "igraph.graphml.gz")
    pd.DataFrame(MATRIX, NAMES, NAMES).to_csv("r.txt", sep=" ", index_label=False, quoting=2)
    for name in ("g.graphml", "igraph.graphml.gz", "r.txt"):
        equities, notices = outcome(exposures=name)
        assert (equities, "so Alder lends 20 to Birch" in notices) == (AFTER, True)
    assert outcome("g.graphml", "g.graphml")[0] == AFTER


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ("Source,Target,Weight\n1,2,3\n2,3,15\n3,1,20\n", "If Source lends to Target: --column"),
        ("from,to,value,year\n1,2,3,1\n2,3,15,1\n", "lender=to borrower=from"),
        ("1 2 20.0\n2 3 15.0\n", "has no header"),
        ("Alder,Birch,20\nBirch,Cedar,15\n", "has no header"),
        ("1 2 {'weight': 20, 'a': 1}\n2 3 {'weight': 15, 'a': 1}\n", "has no header"),
        ("0,20,0\n0,0,20\n20,0,0\n", "a matrix with no labels"),
        ("Alder,Birch,Cedar\n0,20,0\n0,0,15\n0,0,0\n", "a matrix with no labels"),
        (",Alder,Birch,Total\nAlder,0,20,20\nBirch,0,0,0\n", "It looks like sums"),
        ("lender,borrower,amount (EUR m)\nAlder,Birch,20\n", "not that of 'equity (EUR bn)' in b"),
    ],
)
def test_the_message_names_the_true_cause(cli, links, words):
    banks = BANKS.rename(columns={"equity": "equity (EUR bn)"})
    assert command(cli, banks, links).refuses("x.csv", words)


def test_what_stands_beside_a_matrix():
    matrix = pd.DataFrame(MATRIX, NAMES, NAMES)
    assert outcome(exposures=matrix.assign(remarks="checked"))[0] == AFTER
    equities, notices = outcome(exposures=matrix.assign(**{"": matrix.sum(axis=1)}))
    assert (equities, "right of the last label" in notices) == (AFTER, True)


def test_units_in_headers_must_agree():
    banks = BANKS.set_axis(["Bank", "Total Assets (EUR bn)", "Equity, € billion"], axis=1)
    assert outcome(banks) == (AFTER, "")
    for other in ("Equity (EUR m)", "Equity (USD bn)", "Equity (€)"):
        with pytest.raises(desim.InputError, match="Convert them to one unit"):
            outcome(banks.rename(columns={"Equity, € billion": other}))
    with pytest.raises(desim.InputError, match="shock: the unit of 'loss_eur_m'"):
        outcome(banks, shock={"bank": ["Cedar"], "loss_eur_m": [1]})


FULL = BANKS.assign(
    external_assets=[80, 85, 100],
    external_liabilities=[90, 70, 75],
    total_liabilities=90,
    interbank_assets=[20, 15, 0],
    interbank_liabilities=[0, 20, 15],
)


@pytest.mark.parametrize(
    "column",
    ["equity", "total_assets", "total_liabilities", "interbank_assets", "interbank_liabilities"],
)
def test_every_figure_that_is_said_twice_is_checked(column):
    assert outcome(FULL.assign(**{column: FULL[column] * 1.001})) == (AFTER, "")
    assert outcome(FULL.assign(**{column: "n.d."})) == (AFTER, "")
    equities, notices = outcome(FULL.assign(**{column: FULL[column] + [1, 3, 0]}))
    assert f"contradict '{column}' for 2 of 3 banks. The worst is Birch" in notices
    assert (equities, "transpose" in notices) == (AFTER, False)


@pytest.mark.parametrize("without", [[], ["external_assets"]])
@pytest.mark.parametrize(
    "backwards", [MATRIX.T, graph().reverse(), [(b, a, x) for a, b, x in TRIPLES]]
)
def test_transpose_is_offered_if_it_reconciles_them_and_it_does(backwards, without):
    banks = FULL.drop(columns=without)
    assert "--transpose reconciles them" in outcome(banks, backwards)[1]
    equities, notices = outcome(banks, backwards, transpose=True)
    assert (equities, "contradict" in notices) == (AFTER, False)
    assert "Leaving out --transpose reconciles" in outcome(banks, transpose=True)[1]
    assert "reconciles" not in outcome(banks.assign(interbank_assets=50), backwards)[1]


def test_a_balance_sheet_that_cannot_be_says_whether_transpose_helps():
    banks = BANKS.assign(total_assets=[21, 100, 100])
    with pytest.raises(desim.InputError, match=r"Alder owes .* --transpose reconciles"):
        outcome(banks, MATRIX.T)
    with pytest.raises(desim.InputError, match=r"In all, 3 banks do not add up\. Are the units"):
        outcome(BANKS, MATRIX * 1000)


@pytest.mark.parametrize("rival", ["Tier_1_Capital", "Tier 1 Capital", "CET1", "own_funds"])
def test_regulatory_capital_beside_equity_gets_a_notice(rival):
    banks = BANKS.assign(**{rival: 3})
    equities, notices = outcome(banks, shock="5%")
    assert (min(equities), f"{rival!r} sums to 9" in notices) == (5, True)
    equities, notices = outcome(desim.TableFile(banks, columns={"equity": rival}), shock="5%")
    assert (max(equities) < 0, "sums to" in notices) == (True, False)


@pytest.mark.parametrize("ratio", ["CET1 ratio (%)", "tier1_ratio", "CET1Ratio", "Equity %"])
def test_a_ratio_is_never_offered_as_an_amount(ratio):
    banks = BANKS.assign(**{ratio: 12.5})
    equities, notices = outcome(banks)
    assert equities == AFTER
    assert notices.startswith(f"the DataFrame of banks: columns not used: {ratio!r}.")
    assert "equity=" not in notices
    with pytest.raises(desim.InputError, match="is a ratio") as error:
        outcome(banks.drop(columns="equity"))
    assert "--column" not in str(error.value)
    assert "looks like a ratio" in outcome(desim.TableFile(banks, columns={"equity": ratio}))[1]


@pytest.mark.parametrize("method", ["furfine", "linear_debtrank"])
def test_equity_alone_gives_what_whole_balance_sheets_give(method):
    def same(**options):
        short, whole = (outcome(x, method=method, **options)[0] for x in (buffers, BANKS))
        return short[:2] == pytest.approx(whole[:2])

    buffers = BANKS[["bank", "equity"]]
    assert same()
    assert same(shock={"Cedar": 4, "Birch": 1})
    assert same(shock={"Cedar": 60, "Alder": 70})
    assert same(each=True, fail=())
    assert "smallest balance sheet" in outcome(buffers, method=method)[1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [("", "only for --method furfine"), ("--method furfine --shock 4%", "a share of assets")],
)
def test_where_equity_alone_will_not_do(cli, flags, words):
    result = command(cli, BANKS[["bank", "equity"]], LINKS.to_csv(), *flags.split())
    assert result.refuses("b.csv has no column total_assets", words)


def test_banks_that_nearly_match_stay_apart():
    banks = pd.concat([BANKS, BANKS[:1].assign(bank="alder.")])
    equities, notices = outcome(banks)
    assert (equities, "'Alder' and 'alder.'" in notices) == ([*AFTER, 10], True)
