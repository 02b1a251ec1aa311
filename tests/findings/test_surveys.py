"""What the findings read off the agents is the same on either engine."""

import sys

import pytest

from desim.findings import regions
from tests.economies import SMALL

pytest.importorskip("numba")


def test_the_firms_of_regions(monkeypatch):
    compiled = regions.firms_over_time(SMALL["regions"]())
    monkeypatch.setitem(sys.modules, "numba", None)
    assert len(compiled) > 100
    assert compiled.equals(regions.firms_over_time(SMALL["regions"]()))
