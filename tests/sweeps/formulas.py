"""A model whose one period is a formula, so that the right answers are known."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import desim
from desim.models import accelerator
from desim.sweeps import sweeps


@dataclass
class Knobs(accelerator.Parameters):
    a: float = desim.parameter(0.0, "a")
    b: float = desim.parameter(0.0, "b")
    c: float = desim.parameter(0.0, "c")
    n: int = desim.parameter(1, "n")


def streams(seed, *key):
    return np.random.default_rng([seed, *(abs(hash(x)) for x in key)]).normal()


@pytest.fixture
def formula(monkeypatch):
    """Makes scenarios whose runs are functions of (seed, a, b, c, n), worked out in this process.

    All else is real: the sweeps, their folders and their tables. `calls` has the runs so far.
    """

    def make(**functions):
        def work(job):
            values = {"a": 0.0, "b": 0.0, "c": 0.0, "n": 1} | job.setting
            make.calls.append((job.seed, job.setting))
            try:
                found = {name: float(f(job.seed, **values)) for name, f in functions.items()}
            except ArithmeticError as error:
                return sweeps.files.Result(job.row, error=str(error)), None
            return sweeps.files.Result(job.row, found), None

        def here(_, batches, workers):
            return ((job, work(job)) for batch in batches for job in batch)

        monkeypatch.setattr(sweeps, "on_this_machine", here)
        scenario = desim.Scenario("accelerator", periods=1, firms=1, banks=1).use(Knobs)
        return scenario.measure(**dict.fromkeys(functions, math.fsum))

    make.calls = []
    return make
