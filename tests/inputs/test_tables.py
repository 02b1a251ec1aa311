"""One small table, saved in many ways. Each reads as the clean file, or says why it cannot."""

import math
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import desim
from desim.inputs import grid
from desim.inputs.columns import Column
from desim.inputs.numbers import parse
from desim.inputs.reader import read_table

WANTED = [Column("bank"), Column("total_assets", numeric=True)]
NAMES, AMOUNTS = ["Crédit", "NA", "007", "7"], [1234.5, 20.0, 0.25, 1500000.0]
CLEAN = "bank,total_assets\nCrédit,1234.5\nNA,20\n007,0.25\n7,1500000\n"
GERMAN = "bank;total_assets\nCrédit;1.234,5\nNA;20\n007;0,25\n7;1.500.000\n"


def read(content, name="t.csv", **options):
    if content is not None:
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    table = read_table(desim.TableFile(name, **options), WANTED)
    return table.texts("bank"), table.numbers("total_assets")


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(x)
            for x in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(CLEAN.replace("\n", x) for x in ("\r\n", "\r", "\n\n", "\n,\n", ",,\n", "\n  \n")),
        *(CLEAN.replace(",", x) for x in (";", "\t", "|", ", ", " , ")),
        GERMAN,
        GERMAN.replace(".", "\u00a0"),
        GERMAN.replace(".", "'").replace(",", "."),
        GERMAN.replace(";", "\t").encode("utf-16"),
        "sep=;\n" + GERMAN,
        CLEAN.replace("1234.5", '"1,234.50"').replace("1500000", '"15,00,000"'),
        CLEAN.replace("1234.5", "€ 1234.5").replace("1500000", "1.5E+06"),
        CLEAN.replace("bank,total_assets", " BANK ,Total Assets"),
        CLEAN.replace("é", "e\u0301"),
        "Our banks, in euros; 2016\n\n" + CLEAN,
        "\n".join(f",{line}" for line in CLEAN.splitlines()),
    ],
)
def test_however_it_was_saved_it_reads_as_the_clean_file(content):
    assert read(content) == (NAMES, AMOUNTS)


@pytest.mark.parametrize("ending", ["xlsx", "parquet", "dta"])
def test_workbooks_parquet_and_stata(ending):
    frame = pd.DataFrame({"bank": NAMES, "total_assets": AMOUNTS})
    if ending == "dta":
        frame.to_stata("t.dta", write_index=False, version=118)
    elif ending == "xlsx":
        frame.to_excel("t.xlsx", startrow=2, startcol=1, index=False)
    else:
        frame.set_index("bank").to_parquet("t.parquet")
    assert read(None, f"t.{ending}") == (NAMES, AMOUNTS)


def test_the_sheet_that_fits_is_read_unless_several_do():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for row in (["bank", "total_assets"], [7, 1], [7, 2]):
        (book["2016"] if "2016" in book else book.create_sheet("2016")).append(row)
    book["2016"]["A3"].number_format = "000"
    book.save("t.xlsx")
    assert read(None, "t.xlsx") == (["7", "007"], [1, 2])
    book.copy_worksheet(book["2016"])
    book.save("t.xlsx")
    with pytest.raises(desim.InputError, match="--sheet"):
        read(None, "t.xlsx")
    assert read(None, "t.xlsx", sheet="2016")[1] == [1, 2]


def test_a_file_that_is_not_unicode_is_read_as_windows_1252_with_a_notice():
    with pytest.warns(UserWarning, match="Windows-1252.*--encoding"):
        assert read(CLEAN.encode("cp1252")) == (NAMES, AMOUNTS)
    assert read("bank,total_assets\nŁódź,1".encode("cp1250"), encoding="cp1250")[0] == ["Łódź"]


@pytest.mark.parametrize(
    "row", ["a;1.234", "a;1,234", "a\t1.234", "a\t1.234\nb\t1000", 'a,"1,234"']
)
def test_a_number_that_can_be_read_two_ways_names_the_flag_that_settles_it(row):
    content = f"bank{row[1]}total_assets\n{row}\n"
    with pytest.raises(desim.InputError, match=r"row 2, column total_assets: .*--decimal"):
        read(content)
    assert {read(content, decimal=mark)[1][0] for mark in ".,"} == {1.234, 1234}


def test_the_user_can_say_which_column_is_which():
    content = "bank,Institut,Bilanzsumme\nx,a,1\n"
    assert read(content, columns={"bank": "institut", "total_assets": "Bilanzsumme"}) == (
        ["a"],
        [1],
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("bank,total_assets\n", "no rows"),
        ("bank,assets\na,1", "no column total_assets. It has: 'bank' and 'assets'"),
        ("bank,total_assets,total_assets\na,1,2", "two columns"),
        ("bank;total_assets\na;1.5\nb;2,5", "row 3, column total_assets: '2,5' is not a number if"),
        ("bank,total_assets\na,1_000", "not a number"),
        ("bank,total_assets\na,5%", "not a number"),
        ('bank,total_assets\n"a,1\nb,2', "row 2"),
        (b"\xd0\xcf\x11\xe0....", "Save it as .xlsx"),
        (b"PK\x03\x04....", "not a workbook"),
        ("bank,total_assets\nÉté à Zürich,1\nx".encode() + b"\xff,2", "row 3: the file is UTF-8"),
        (b"PAR1....", "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_what_cannot_be_read_says_why(content, words):
    with pytest.raises(desim.InputError, match=f"t.csv.*{words}"):
        read(content)


def test_a_file_beyond_the_limit_is_refused_without_being_read(monkeypatch):
    with Path("huge.csv").open("wb") as file:
        file.truncate(grid.MAX_BYTES + 1)
    with pytest.raises(desim.InputError, match="limit of 500 MB"):
        read(None, "huge.csv")
    monkeypatch.setattr(grid, "MAX_CELLS", 3)
    with pytest.raises(desim.InputError, match="limit of 3 cells"):
        read(CLEAN)


@given(st.floats(-1e15, 1e15), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_any_number_comes_back_from_any_locale(value, marks):
    text = f"{value:,.4f}".translate(str.maketrans(",.", marks))
    assert math.isclose(parse(text, marks[1]), round(value, 4))


def test_a_no_break_space_in_a_name_is_a_space():
    assert read("bank,total_assets\nBanco\u00a0Sur\u200b,1")[0] == ["Banco Sur"]


@pytest.mark.parametrize("later", ["x", '"y'])
def test_a_stray_quotation_mark_never_swallows_rows(later):
    with pytest.raises(desim.InputError, match="row 2: a quotation mark"):
        read(f'bank,total_assets,note\na,1,"senior\nb,2,x; y\nc,3,{later}\n')
    assert read('bank;total_assets\n"a,\nb";1\n')[0] == ["a,\nb"]


def test_a_workbook_cell_shown_as_a_percentage_is_no_amount_and_a_sheet_can_be_named_by_the_file():
    book = openpyxl.Workbook()
    for row in (["bank", "total_assets"], ["a", 0.7]):
        book.active.append(row)
    book.copy_worksheet(book.active)["B2"].number_format = "0%"
    book.save("t.xlsx")
    assert read(None, "t.xlsx#Sheet") == (["a"], [0.7])
    with pytest.raises(desim.InputError, match="'70%' is not a number"):
        read(None, "t.xlsx#Sheet Copy")
    assert parse("2,5 %", ",", percent=True) == 0.025
