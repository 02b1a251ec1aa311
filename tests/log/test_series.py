"""Writing and reading `series.csv`."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import desim
from desim.log.series import COLUMNS, as_text, read_frame, read_series

PATH = Path("series.csv")


def write(values):
    rows = [dict.fromkeys(COLUMNS, 1) | {"period": i, "output": x} for i, x in enumerate(values)]
    PATH.write_bytes(as_text(rows))


@given(st.lists(st.floats(), min_size=1, max_size=20))
def test_the_quick_reader_loses_no_bit(values):
    write(values)
    frame = read_frame(PATH, len(values) - 1)
    assert repr(frame.output.tolist()) == repr(values)
    slowly = pd.DataFrame(list(read_series(PATH, len(values) - 1))).set_index("period")
    pd.testing.assert_frame_equal(frame, slowly, check_exact=True)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"2.5", b"", "row for period 1"),
        (b"2.5", b"2,5", "row for period 1"),
        (b"\n1,", b"\n7,", "row for period 1"),
        (b"credit", b"output", "more than one column output"),
    ],
)
def test_it_names_damage_as_the_slow_one_does(old, new, words):
    write([1.5, 2.5])
    PATH.write_bytes(PATH.read_bytes().replace(old, new))
    with pytest.raises(desim.InputError, match=words):
        read_frame(PATH, 1)


def test_it_reads_what_a_spreadsheet_saved():
    write([1.5, 2.5])
    PATH.write_text(PATH.read_text(), encoding="utf-16", newline="\r\n")
    assert read_frame(PATH, 1).output.tolist() == [1.5, 2.5]
