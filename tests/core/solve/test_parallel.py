"""Results do not depend on who computes them: threads, processes or a Dask cluster."""

import json
import os
import socket
import sys
import warnings

import joblib
import numpy as np
import pytest

import planefit
from planefit.cli import main
from tests.instances import generate, load, path

pytestmark = pytest.mark.xdist_group("workers")

STARS = load("stars.csv")
COMMAND = ["compare", str(path("stars.csv")), "--residual", "l2", "--cv", "2", "--json"]


def study(n_jobs=None):
    models = ["vertical", "l1.5"], ["sum", "lts:k=36", "lts:k=99"]
    comparison = planefit.compare(STARS, *models, cv=2, seed=5, n_jobs=n_jobs)
    intervals = planefit.fit(STARS, "l2", "sum").bootstrap(12, seed=5, n_jobs=n_jobs)
    # The last set is exact, so it is solved apart from the batches.
    sets = [STARS[:30], STARS[10:40], STARS[5:], STARS[:, [0, 0]]]
    each = planefit.fit_each(sets, "l2", "sos", n_jobs=n_jobs)
    return comparison.records(), intervals.samples.tolist(), each.records()


@pytest.fixture(scope="module")
def serial():
    return study()


def elsewhere(act):
    """Return a criterion that calls `act` in any process but this one."""
    home = os.getpid()

    class Elsewhere(planefit.OrderedAggregator):
        name = "elsewhere"

        def lambdas(self, n, d):
            if os.getpid() != home:
                act()
            return np.ones(n)

    return Elsewhere()


def processes_used(**options):
    def confess():
        raise RuntimeError(os.getpid())

    comparison = planefit.compare(STARS, aggregators=elsewhere(confess), cv=2, **options)
    return {int(row.reason.split()[-1]) for row in comparison}


def test_threads(serial):
    with joblib.parallel_config("threading", n_jobs=2):
        assert study() == serial


def test_processes(serial):
    assert study(2) == serial
    assert os.getpid() not in processes_used(n_jobs=2)


def lose_a_worker(**options):
    doomed = ["sos"] * 12 + [elsewhere(lambda: os._exit(1))]
    with pytest.warns(planefit.PlanefitWarning, match="incomplete: the workers failed"):
        comparison = planefit.compare(STARS, "l2", doomed, cv=2, **options)
    assert (comparison[0].status, comparison[-1].status) == ("optimal", "failed")
    return comparison[-1].reason


def test_a_lost_process_loses_no_finished_row():
    assert "TerminatedWorkerError" in lose_a_worker(n_jobs=2)


def test_lost_workers_are_a_failure_of_the_command(monkeypatch, capsys):
    def run(function, tasks, receive, n_jobs):
        for number, task in zip(range(3), tasks, strict=False):
            receive(number, function(*task))
        raise planefit.SolverError("the workers failed")

    monkeypatch.setattr("planefit.solve.parallel.run", run)
    assert main(COMMAND) == 1
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["reason"] for row in rows] == [None, *["the workers failed"] * 6]


@pytest.fixture(scope="module")
def client():
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    # Without an address, the scheduler would serve its status page on every interface.
    status = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": status}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def executed(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_cluster_needs_no_change_of_code(client, serial):
    with joblib.parallel_config("dask"):
        assert study() == serial
        assert processes_used() <= set(client.run(os.getpid).values())


def test_batches_and_single_sets_go_to_the_cluster(client):
    sets, before = [STARS, STARS[1:], STARS[:, [0, 0]]], executed(client)
    with joblib.parallel_config("dask"):
        fits = planefit.fit_each(sets, "l2", "lts")
    assert executed(client) - before == 3
    assert fits.records() == planefit.fit_each(sets, "l2", "lts").records()


def test_the_command_takes_a_scheduler(client, capsys):
    assert main(COMMAND) == 0
    alone, before = capsys.readouterr().out, executed(client)
    assert main([*COMMAND, "--scheduler", client.scheduler.address]) == 0
    assert capsys.readouterr().out == alone
    assert executed(client) - before == 3 * len(json.loads(alone)["rows"]) == 21


def test_a_long_proof_goes_to_the_cluster_and_keeps_its_bits(client, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("planefit_plugins.engines.search.parallel._CLUSTER_AFTER", 0.02)
    # Every result takes longer than this to arrive, as on a slow network.
    monkeypatch.setattr("planefit_plugins.engines.search.parallel._PATIENCE", 5e-4)
    points = generate(300, 5)
    alone, before = planefit.fit(points, "l2", "lts"), executed(client)
    with joblib.parallel_config("dask"), warnings.catch_warnings(action="error"):
        shared = planefit.fit(points, "l2", "lts")
    assert executed(client) > before + 3
    assert alone.status == "optimal"
    assert (shared.beta.tolist(), shared.lower_bound) == (alone.beta.tolist(), alone.lower_bound)

    np.save(tmp_path / "points.npy", points)
    words = ["fit", str(tmp_path / "points.npy"), "--residual", "l2", "--aggregator", "lts"]
    before = executed(client)
    assert main([*words, "--json", "--scheduler", client.scheduler.address]) == 0
    assert json.loads(capsys.readouterr().out)["lower_bound"] == alone.lower_bound
    assert executed(client) > before + 3


def test_a_proof_goes_on_here_when_the_cluster_fails(client, monkeypatch):
    monkeypatch.setattr("planefit_plugins.engines.search.parallel._CLUSTER_AFTER", 0.02)
    alone = planefit.fit(generate(300, 5), "l2", "lts")
    monkeypatch.setattr("planefit_plugins.engines.search.parallel._remote", lambda *_: os._exit(1))
    with joblib.parallel_config("dask"), pytest.warns(planefit.PlanefitWarning, match="cluster"):
        shared = planefit.fit(generate(300, 5), "l2", "lts")
    assert (shared.beta.tolist(), shared.lower_bound) == (alone.beta.tolist(), alone.lower_bound)
    client.wait_for_workers(2, timeout=60)


def test_workers_must_have_the_same_version(client, capsys, monkeypatch):
    monkeypatch.setattr("planefit.solve.cluster.__version__", "0.0")
    assert main([*COMMAND, "--scheduler", client.scheduler.address]) == 1
    assert f"needs planefit 0.0, but has {planefit.__version__}" in capsys.readouterr().err


def test_a_task_that_the_cluster_loses_is_not_waited_for(client):
    with joblib.parallel_config("dask"):
        assert "KilledWorker" in lose_a_worker()
    client.wait_for_workers(2, timeout=60)


def test_nothing_answers(capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("planefit.solve.cluster._CONNECT", 0.5)
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
    assert main([*COMMAND, "--scheduler", address]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert f"cannot reach a Dask scheduler at '{address}' (no answer in 0.5 s)" in err


@pytest.mark.parametrize(
    "address", ["", " ", "tcp://127.0.0.1", "tcp://127.0.0.1:port", ":1", "a://b:1"]
)
def test_an_address_that_cannot_be_read(address, capsys, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", None)
    assert main([*COMMAND, "--scheduler", address]) == 2
    assert "write tcp://HOST:PORT" in capsys.readouterr().err


def test_without_dask_the_error_names_the_extra(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main([*COMMAND, "--scheduler", ""]) == 1
    assert "[dask]" in capsys.readouterr().err
