"""Sums round in the same way under every version of Python."""

import ast
import pickle
import sys
from pathlib import Path

import pytest

import desim
from desim.kernel.summation import SUMMATION, add_up, add_up_as_configured
from desim.models import accelerator
from desim.running.worker_pickling import pack
from tests.economies import stormy

PACKAGE = Path(desim.__file__).parent
LOSES_THE_ONE = [1e16, 1.0, -1e16]


@pytest.mark.parametrize("way", [add_up, add_up_as_configured])
def test_it_adds_from_left_to_right(way):
    assert way(LOSES_THE_ONE) == 0.0
    assert way(iter([0.1] * 10)) == 0.9999999999999999
    assert [repr(way([])), repr(way([], 0.0)), repr(way([True, 2]))] == ["0", "0.0", "3"]


def test_neither_the_kernel_nor_a_model_uses_the_bare_sum():
    files = [*PACKAGE.glob("kernel/*.py"), *PACKAGE.glob("models/**/*.py")]
    users = {
        file.name
        for file in files
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Name) and node.id == "sum"
    }
    assert users == {"summation.py"}


class Adder(accelerator.Market):
    def set_up(self):
        super().set_up()
        self.first_way = SUMMATION.get()

    def measure(self):
        return super().measure() | {"way": SUMMATION.get(), "one": add_up(LOSES_THE_ONE)}


def test_each_simulation_keeps_its_own_way_through_copies_forks_and_workers():
    plain, other = stormy(periods=3).use(Adder), stormy(periods=3).use(Adder)
    other.spec = other.spec.replace(summation="compensated")
    simulations = [plain.simulation(), pickle.loads(pack(other.copy())).simulation()]
    for period in (1, 2, 3):
        simulations = [each.run(until=period).fork() for each in simulations]
    compensated = float(sys.version_info >= (3, 12))
    assert [{(row["way"], row["one"]) for row in each.rows} for each in simulations] == [
        {("plain", 0.0)},
        {("compensated", compensated)},
    ]
    assert [each.agents["market"].first_way for each in simulations] == ["plain", "compensated"]
    assert SUMMATION.get() == "plain"
