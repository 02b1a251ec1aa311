"""Text that a spreadsheet would run as a formula is written as text."""

import csv
from pathlib import Path

from desim.log.spreadsheet import write_csv


def test_only_text_that_would_run_as_a_formula_is_escaped():
    dangerous = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", " =1", "\t1"]
    harmless = ["NA", "007", "-7", "a=b", "<b>", 'Crédit, "S.A."', "a\nb"]
    write_csv(Path("t.csv"), [{"=name": name, "x": -1.5} for name in dangerous + harmless])
    with Path("t.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "x"]
    assert rows == [[name, "-1.5"] for name in ["'" + each for each in dangerous] + harmless]
