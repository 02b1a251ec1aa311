"""Sweeps on a Dask cluster whose workers are missing, unfit or lost."""

import os
import sys
import warnings
from pathlib import Path

import pytest

import desim
from desim.running import dask_cluster as dask
from tests.economies import stormy


def test_a_sweep_says_what_it_is_waiting_for_and_which_workers_it_cannot_use(
    cli, cluster, monkeypatch
):
    monkeypatch.setattr(dask, "PATIENCE", 0.2)
    address, said, workers = cluster.address, [], []

    def start_one_when_asked(message, *_, **__):
        said.append(str(message))
        if "waiting for one" in said[-1]:
            workers.append(cluster.add_worker())

    def lose_the_first_worker(_):
        if not Path("lost").exists():
            Path("lost").touch()
            os._exit(1)
        return 1

    scenario = stormy(periods=2).measure(one=lose_the_first_worker)
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = start_one_when_asked
        runs = desim.sweep(scenario, seeds=2, scheduler=address).runs
    assert runs.one.tolist() == [1, 1]
    assert [f"{address} has no worker" in text for text in said].count(True) == 2

    command = ["sweep", "accelerator", "--periods", 2, "--seeds", 4, "--scheduler", address]
    cluster.add_worker(has_desim=False)
    cluster.wait_for(2)
    result = cli(*command)
    assert (result.status, "1 of the workers will be left out" in result.err) == (0, True)

    workers[-1].kill()
    workers[-1].wait()
    assert cli(*command, "--out", "out").refuses("no worker can", "cannot import desim")
    assert not Path("out").exists()


@pytest.mark.parametrize("cluster", [{"has_desim": False}], indirect=True)
def test_a_scheduler_without_desim_is_refused(cli, cluster):
    result = cli("sweep", "accelerator", "--scheduler", cluster.address)
    assert result.refuses("scheduler cannot import desim")


def test_workers_use_the_compiled_engine_if_they_have_numba(cluster):
    pytest.importorskip("numba")
    cluster.add_worker()
    cluster.add_worker("--preload", "import sys; sys.modules['numba'] = None")
    cluster.wait_for(2)

    def used_twin(_):
        return "desim.models.accelerator.twin" in sys.modules

    with pytest.warns(UserWarning, match="1 of the workers lack Numba"):
        runs = desim.sweep(
            stormy().measure(twin=used_twin), [{}] * 6, seeds=1, scheduler=cluster.address
        ).runs
    assert set(runs.twin) == {0, 1}
    assert runs.output.nunique() == 1
