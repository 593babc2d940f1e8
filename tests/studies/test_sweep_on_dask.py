"""Sweeps on a real cluster: two worker processes on the loopback interface."""

import os
import signal
import socket
import time

import dask
import nbformat
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import fracfields as ff
from fracfields.cli import main
from fracfields.reproduce import catalog
from fracfields.studies.dispatch import SCHEDULER_VARIABLE
from fracfields.studies.sweep import SweepError, sweep

PARAMETERS = {"hurst": {"rising": lambda t: 0.3 + 0.4 * t, "flat": lambda t: 0.6}, "steps": [8, 40]}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def maximum():
    """A function that workers cannot import, like one that a notebook defines."""

    def maximum(hurst, steps, rng):
        path = ff.make_sampler(ff.MBM(hurst), ff.Grid(steps)).sample(rng=rng)
        return {"maximum": path.max(), "process": os.getpid()}

    return maximum


def assert_serial_and_elsewhere(table, function):
    serial = sweep(function, PARAMETERS, replicates=4, rng=3)
    assert os.getpid() not in set(table.pop("process"))
    assert set(serial.pop("process")) == {os.getpid()}
    assert_frame_equal(table, serial, check_exact=True)


def test_a_client_and_its_executor_give_the_serial_table(client, maximum):
    for executor in (client, client.get_executor()):
        table = sweep(maximum, PARAMETERS, replicates=4, rng=3, executor=executor)
        assert_serial_and_elsewhere(table, maximum)


def test_the_environment_names_the_default_scheduler(client, maximum, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv(SCHEDULER_VARIABLE, client.scheduler.address)
        table = sweep(maximum, PARAMETERS, replicates=4, rng=3)
    assert_serial_and_elsewhere(table, maximum)


def test_a_sweep_inside_a_sweep_stays_on_its_worker(client):
    def outer(address):
        os.environ[SCHEDULER_VARIABLE] = address
        try:
            inner = sweep(lambda index: os.getpid(), {"index": range(4)})
        finally:
            del os.environ[SCHEDULER_VARIABLE]
        return set(inner["value"]) == {os.getpid()}

    assert sweep(outer, {"address": client.scheduler.address}, executor=client)["value"].all()


def test_a_failing_case_is_named(client):
    with pytest.raises(SweepError, match=r"\(a=0\) failed: ZeroDivisionError"):
        sweep(lambda a: 1 / a, {"a": [2, 1, 0]}, executor=client)


def test_an_address_where_no_scheduler_answers_is_named(monkeypatch):
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": 0.2}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setenv(SCHEDULER_VARIABLE, address)
        with pytest.raises(ConnectionError, match=f"no Dask scheduler answers at {address}"):
            sweep(lambda: 1)


NOTEBOOK = """
import os
import fracfields as ff
from fracfields.reproduce import Record

def end(hurst):
    return lambda rng: ff.fbm(16, hurst, rng=rng)[-1]

def case(hurst, rng):
    return {"end": end(hurst)(rng), "process": os.getpid()}

table = ff.sweep(case, {"hurst": [0.3, 0.7]}, replicates=3, rng=seed)
Record("tiny", globals()).table(table, "ends", "Where the paths end.")
"""


def test_reproduce_runs_a_notebooks_own_function_on_the_cluster(client, tmp_path, monkeypatch):
    cells = [
        nbformat.v4.new_markdown_cell("# A sweep"),
        nbformat.v4.new_code_cell("seed = 4", metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell(NOTEBOOK),
    ]
    (tmp_path / "notebooks").mkdir()
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "notebooks" / "tiny.ipynb")
    monkeypatch.setattr(catalog, "root", lambda: tmp_path)
    out = tmp_path / "results"
    assert main(["reproduce", "--scheduler", client.scheduler.address, "--out", str(out)]) == 0

    table = pd.read_csv(next(out.rglob("ends.csv")))
    assert set(table.pop("process")) <= set(client.run(os.getpid).values())
    serial = sweep(
        lambda hurst, rng: {"end": ff.fbm(16, hurst, rng=rng)[-1]},
        {"hurst": [0.3, 0.7]},
        replicates=3,
        rng=4,
    )
    assert_frame_equal(table, serial, rtol=1e-11)  # the file keeps twelve digits


def test_a_worker_killed_midway_changes_nothing(client, maximum, tmp_path):
    victim = min(client.run(os.getpid).values())
    finished = tmp_path / "finished"
    finished.write_text("")

    def mortal(hurst, steps, rng):
        if os.getpid() == victim:
            if finished.read_text() == "xx":
                finished.write_text("killed")
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            finished.write_text(finished.read_text() + "x")
        else:  # the other worker leaves the victim enough cases to die on its third
            deadline = time.monotonic() + 60
            while finished.read_text() != "killed" and time.monotonic() < deadline:
                time.sleep(0.02)
        return maximum(hurst, steps, rng)

    table = sweep(mortal, PARAMETERS, replicates=4, rng=3, executor=client)
    assert finished.read_text() == "killed"
    assert_serial_and_elsewhere(table, maximum)
