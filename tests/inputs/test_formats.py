"""Files as other programs write them."""

import bz2
import gzip
import lzma
import warnings
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import desim
from desim.inputs import grid
from desim.inputs.columns import Column
from desim.inputs.notices import Notice, collected, notify
from desim.inputs.reader import read_table

pytestmark = pytest.mark.filterwarnings("error::desim.inputs.notices.Notice")

WANTED = [Column("bank", "name", shared=True), Column("total_assets", numeric=True)]
CLEAN, RIGHT = b"bank,total_assets\nA b,1.5\nC,2\n", (["A b", "C"], [1.5, 2])


def read(content=None, name="t.csv"):
    if content is not None:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    table = read_table(name, WANTED)
    return table.texts("bank"), table.numbers("total_assets")


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("t.xlsx")


READ_ALIKE = {
    "write.table": '"bank" "total_assets"\n"1" "A b" 1.5\n"2" "C" 2\n',
    "write.table with commas": '"bank","total_assets"\n"x","A b",1.5\n"y","C",2\n',
    "aligned": 'bank    total_assets\n"A b"   1.5  \nC       2\n',
    "savetxt": '# bank total_assets\n"A b" 1.5\nC 2\n',
    "gzip": gzip.compress(CLEAN),
    "bzip2": bz2.compress(CLEAN),
    "xz": lzma.compress(CLEAN),
    **{
        unit: CLEAN.replace(b"total_assets", f'"Total assets{unit}"'.encode())
        for unit in (" (EUR bn)", " [in € million]", "_usd_m", ", MEUR", " (US$ '000)")
    },
    "a ratio of the same name": "bank,total assets (%),total assets\nA b,9,1.5\nC,9,2\n",
    "a long note": f"bank,total_assets,note\nA b,1.5,{'x' * 200_000}\nC,2,\n",
    "a note alone": "bank,total_assets,note\nA b,1.5,\nC,2,\n,,see above\n",
    "a spoilt note": "bank,total_assets,note\nA b,1.5,éééé\nC,2,".encode() + b"\xff",
}


@pytest.mark.parametrize("how", READ_ALIKE)
def test_it_reads_as_the_clean_file(how):
    assert read(READ_ALIKE[how]) == RIGHT


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("bank,total_assets\n1,A b,1.5\n2,C,2\n", "one cell too few"),
        (",total_assets\nA b,1.5\nC,2\n", "column 1 has no header, and is taken for bank"),
        ('"total_assets"\t"x"\n"A b"\t1.5\t0\n"C"\t2\t0\n', "taken for bank"),
    ],
)
def test_what_is_taken_for_the_names_of_rows_gets_a_notice(content, words):
    with pytest.warns(Notice, match=words):
        assert read(content) == RIGHT


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(b"RDX3\nX\n"), "an R data file.*save it as CSV"),
        (b"$FL2@(#) SPSS", "an SPSS file"),
        (b"\x80\x04\x95\0", "a Python pickle"),
        ('<?xml?><Workbook xmlns="urn:x:office:spreadsheet">', "Excel 2003.*save it as CSV"),
        ("<html><table>", "a web page"),
        ('[{"bank": "a", "total_assets": 1}]', "JSON"),
        ("graph [\n  directed 1\n]", "a GML graph"),
        (gzip.compress(CLEAN)[:-9], "damaged"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml >&a;</graphml>', "Entities"),
        ("bank,total_assets\na 1\nb 2\n", "row 2: the delimiters are mixed.*commas.*spaces"),
        ("bank,total_assets\na,1\nb;2\n", "row 3: the delimiters are mixed.*semicolons"),
        ("bank,total_assets\na\0b,1\n", "row 2: it has a NUL"),
        ('"bank,total_assets\na b,1\n', "row 1: a quotation mark"),
        ("a,1\nb,2\n", "has no header.*such as: bank,total_assets"),
        ("bank,total_assets\na,1,5\nb,2,5\n", "row 2: it has 3 cells"),
        ("bank,total_assets\n,1\nb,2\n,3\n,4\n", "row 2, column bank: .* as are 2 more"),
        ("bank,total_assets\na,\nb,\n", "the amount is missing, as is 1 more"),
        (
            "bank,total_assets (%)\na,1\n",
            r"is a ratio, and an amount is needed. Add what is missing",
        ),
        ("bank,total assets (bn),total assets (m)\na,1,2\n", "two columns are total_assets"),
    ],
)
def test_the_message_names_the_true_cause(content, words):
    with pytest.raises(desim.InputError, match=f"t.csv.*{words}"):
        read(content)


@pytest.mark.parametrize(("part", "what"), [("t.csv", "zip archive"), ("content.xml", "OpenDoc")])
def test_not_every_zip_file_is_a_workbook(part, what):
    with zipfile.ZipFile("t.zip", "w") as archive:
        archive.writestr(part, CLEAN)
    with pytest.raises(desim.InputError, match=what):
        read(name="t.zip")


def test_the_limits_hold_for_what_is_unpacked_and_for_graphs(monkeypatch):
    monkeypatch.setattr(grid, "MAX_BYTES", 1000)
    with pytest.raises(desim.InputError, match="unpacks to more than the limit"):
        read(gzip.compress(CLEAN * 100))
    monkeypatch.setattr(grid, "MAX_CELLS", 3)
    with pytest.raises(desim.InputError, match="limit of 3 cells"):
        read("<graphml >" + "<node/>" * 3 + "</graphml>")


def test_a_formula_without_its_value_is_an_error_only_where_it_is_used():
    workbook(
        ["bank", "total_assets", "x"], ["A b", 1.5, "=1+1", "note"], ["C", 2], [None, None, "=2"]
    )
    assert read(name="t.xlsx") == RIGHT
    for row, cell in ((["A", "=1+1"], "B2"), (['="A"', 1], "A2")):
        workbook(["bank", "total_assets"], row)
        with pytest.raises(desim.InputError, match=f"the formula in {cell} was saved without"):
            read(name="t.xlsx")


@pytest.mark.parametrize("saved", [0, 2])
def test_a_formula_counts_by_its_saved_value_and_a_stand_in_of_zero_gets_a_notice(saved, recwarn):
    workbook(["bank", "total_assets"], ["A", "=1+1"])
    with zipfile.ZipFile("t.xlsx") as old, zipfile.ZipFile("u.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace("<v />", "<v/>").replace("<v></v>", "<v/>")
            new.writestr(name, text.replace("<v/>", f"<v>{saved}</v>"))
    assert read(name="u.xlsx") == (["A"], [saved])
    assert any("the first in B2" in str(each.message) for each in recwarn) == (saved == 0)


def test_a_label_in_stata_is_a_name_and_its_value_a_number():
    frame = pd.DataFrame({"bank": [1, 2], "total_assets": [1, 2], "x": [1, 2], "day": [1e15, 0]})
    labels = {"bank": {1: "A b", 2: "C"}, "total_assets": {2: "two"}, "x": {1: "same", 2: "same"}}
    frame.to_stata("t.dta", write_index=False, value_labels=labels)
    assert read(name="t.dta") == (["A b", "C"], [1, 2])
    frame.to_stata("t.dta", value_labels=labels | {"total_assets": {1: "1.5", 2: "2"}})
    assert read(name="t.dta") == RIGHT


def test_a_column_of_lists_that_is_not_used_stops_nothing():
    pd.DataFrame({"x": [[1, 2], [3, 4]], "bank": RIGHT[0], "total_assets": RIGHT[1]}).to_parquet(
        "t"
    )
    assert read(name="t") == RIGHT


def test_notices_are_collected_even_if_warnings_are_off_and_are_never_shown_only_once():
    with warnings.catch_warnings(action="ignore"), collected() as outer:
        notify("first")
        with collected() as inner:
            read("bank,total_assets\nÉ,1".encode("cp1252"))
        notify("first")
    assert (outer, "Windows-1252" in inner[0]) == (["first", *inner], True)
    with warnings.catch_warnings(record=True, action="default") as shown:
        for _ in range(2):
            notify("again")
    assert (len(shown), len(outer)) == (2, 2)
