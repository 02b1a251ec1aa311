"""A model whose one period is a formula, so that the right answers are known."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import desim
from desim.log.sweep_folder import Result
from desim.models import accelerator
from desim.sweeps import runner
from desim.sweeps.jobs import Outcome


@dataclass
class FormulaParameters(accelerator.Parameters):
    a: float = desim.parameter(0.0, "a")
    b: float = desim.parameter(0.0, "b")
    c: float = desim.parameter(0.0, "c")
    n: int = desim.parameter(1, "n")


def noise(seed, *values):
    """A standard normal draw, which is the same whenever the seed and the values are."""
    return np.random.default_rng([seed, *(abs(hash(value)) for value in values)]).normal()


@pytest.fixture
def formula(monkeypatch):
    """Makes scenarios whose measures are functions of (seed, a, b, c, n), computed in this process.

    All else is real: the sweeps, their folders and their tables. `formula.calls` lists the seed
    and the setting of each run so far.
    """

    def make(**functions):
        def run_job(job):
            values = {"a": 0.0, "b": 0.0, "c": 0.0, "n": 1} | job.setting
            make.calls.append((job.seed, job.setting))
            try:
                measures = {
                    name: float(function(job.seed, **values))
                    for name, function in functions.items()
                }
            except ArithmeticError as error:
                return Outcome(Result(job.row, error=str(error)))
            return Outcome(Result(job.row, measures))

        def in_this_process(_work, batches, _workers):
            return ((job, run_job(job)) for batch in batches for job in batch)

        monkeypatch.setattr(runner, "on_this_machine", in_this_process)
        scenario = desim.Scenario("accelerator", periods=1, firms=1, banks=1).use(FormulaParameters)
        return scenario.measure(**dict.fromkeys(functions, math.fsum))

    make.calls = []
    return make
