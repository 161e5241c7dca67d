"""However a run is spread or interrupted, ``replicates.csv`` is the same."""

import errno
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest

import resim
from resim.cli.app import main
from resim.simulation.checkpoint import Checkpoint
from tests.scenarios import REFERENCE, ROOT, town

RUN = ["run", str(REFERENCE), "--set", "replicates=1500"]
# A test run that was started in the background would otherwise pass on its deafness to Ctrl-C.
INTERRUPTIBLE = """
import signal, resim.cli.app
signal.signal(signal.SIGINT, signal.default_int_handler)
resim.cli.app.script()
"""


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    out = tmp_path_factory.mktemp("one_worker") / "out"
    with pytest.raises(SystemExit):
        main([*RUN, "--out", str(out)])
    return (out / "replicates.csv").read_bytes()


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as started:
        yield started


def test_two_workers(cli, tmp_path, expected):
    assert cli(*RUN, "--out", tmp_path / "out", "--workers", 2).code == 0
    assert (tmp_path / "out" / "replicates.csv").read_bytes() == expected


def test_a_cluster(cli, tmp_path, expected, cluster):
    assert cli(*RUN, "--out", tmp_path / "out", "--scheduler", cluster.scheduler_address).code == 0
    assert (tmp_path / "out" / "replicates.csv").read_bytes() == expected


def test_a_cluster_that_loses_a_worker(tmp_path, expected, cluster):
    with cluster.get_client() as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done, total):
            if victims and done > total / 5:
                os.kill(victims.pop(), signal.SIGKILL)

        scenario = resim.load_scenario(REFERENCE, {"replicates": 1500})
        results = resim.run(scenario, scheduler=client, progress=kill_one)
    resim.save_results(results, tmp_path / "out")
    assert not victims
    assert (tmp_path / "out" / "replicates.csv").read_bytes() == expected


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes(cli, tmp_path, expected, stop):
    out, checkpoint = tmp_path / "out", tmp_path / "out.checkpoint"
    command = [sys.executable, "-c", INTERRUPTIBLE, *RUN, "--out", out]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (
            checkpoint.exists() and checkpoint.stat().st_size > 5e5
        ):
            time.sleep(0.005)
        process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
    assert not out.exists()

    changed = cli(*RUN, "--out", out, "--resume", "--set", "crews.count=5")
    assert changed.code == 2
    assert '"crews.count"' in changed.err
    assert cli(*RUN, "--out", out, "--resume").code == 0
    assert (out / "replicates.csv").read_bytes() == expected
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_after_a_full_disk_only_unfinished_blocks_run_again(tmp_path, monkeypatch):
    path, append, appended = tmp_path / "checkpoint", Checkpoint.append, []

    def fill_the_disk(self, step, blocks):
        append(self, step, blocks)
        appended.append(len(blocks[0].metrics))
        if len(appended) == 5:
            os.truncate(path, path.stat().st_size - 100)
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Checkpoint, "append", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        resim.run(town(), checkpoint=path)
    resumed, whole = resim.run(town(), checkpoint=path), resim.run(town())
    assert sum(appended) == 60 + appended[4]
    for table in ("replicates", "curve", "nodes"):
        pd.testing.assert_frame_equal(
            getattr(resumed, table), getattr(whole, table), check_exact=True
        )


def test_a_script_with_no_main_guard_sends_a_lambda_to_spawned_workers(tmp_path):
    script = f"""
import multiprocessing, resim
multiprocessing.set_start_method("spawn")
scenario = resim.load_scenario({str(REFERENCE)!r}, {{"replicates": 32}})
rank = lambda job: -job.customers_served
one, two = (resim.run(scenario, dispatch=rank, workers=n) for n in (1, 2))
print(one.replicates.equals(two.replicates))
"""
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("True\n", "")


def test_an_unreachable_scheduler_is_a_clear_error(cli, tmp_path):
    pytest.importorskip("distributed")
    with socket.socket() as silent:  # Bound but not listening, so nothing else can be there.
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        done = cli(*RUN, "--out", tmp_path / "out", "--scheduler", address)
    assert done.code == 2
    assert f'No Dask scheduler answers at "{address}"' in done.err
    assert not list(tmp_path.iterdir())


@pytest.fixture(params=["workers", "cluster"])
def elsewhere(request):
    """Return the arguments that send a study to two local workers, or to the cluster."""
    if request.param == "workers":
        return {"workers": 2}
    return {"scheduler": request.getfixturevalue("cluster").scheduler_address}


def test_every_plugin_gives_the_same_results_elsewhere(elsewhere):
    def domino(world):
        while True:
            for name in (yield world.next_failures()):
                for neighbour in world.network.graph.successors(name):
                    if world.rng.random() < 0.3:
                        world.fail(neighbour)

    plugins = {
        "network": resim.Simulation(town({"network.synthetic.poles": 200})).network,
        "hazard": lambda x_m, y_m, time_h: 70 * np.exp(-((time_h - 5 - x_m / 2000) ** 2)),
        "fragility": lambda poles, gust_ms, from_deg: (gust_ms / 100) ** 8,
        "dispatch": lambda job: -job.expected_h,
        "processes": [domino],
    }
    scenario = town({"replicates": 16, "horizon_h": 100})
    here, there = resim.run(scenario, **plugins), resim.run(scenario, **plugins, **elsewhere)
    assert here.replicates["failed_poles"].min() > 0
    assert here.notes == there.notes
    for table in ("replicates", "curve", "nodes", "events"):
        pd.testing.assert_frame_equal(getattr(here, table), getattr(there, table), check_exact=True)


def test_storms_that_vary_give_the_same_tables_however_the_run_is_made(tmp_path, cluster):
    def stop(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    # The forecast is under the observed profile, and the seasons' failures are correlated.
    keys = {"replicates": 8, "network.synthetic.poles": 150, "hazard.intensity_scale": 1.4}
    for name in ("forecast", "seasons.toml"):
        simulation = resim.Simulation(resim.load_scenario(ROOT / "scenarios" / name, keys))
        here = simulation.run()
        assert here.replicates["customer_hours"].nunique() > 2
        with pytest.raises(KeyboardInterrupt):
            simulation.run(checkpoint=tmp_path / name, progress=stop)
        for way in (
            {"workers": 2},
            {"scheduler": cluster.scheduler_address},
            {"checkpoint": tmp_path / name},
        ):
            there = simulation.run(**way)
            for table in ("replicates", "curve", "nodes", "spans", "events"):
                assert getattr(there, table).equals(getattr(here, table)), (name, way, table)


def test_a_plugin_that_fails_on_a_worker_is_a_clear_error(elsewhere):
    class OwnError(Exception):
        def __init__(self, what, lock):  # Neither SimPy nor pickle could copy this error.
            super().__init__(what)
            self.lock = lock

    def crane(world):
        yield world.env.timeout(2)
        raise OwnError("It fell over", threading.Lock())

    with pytest.raises(resim.ResimError, match=r'"crane" failed at 2 h.*OwnError: It fell over'):
        resim.run(town(), processes=[crane], **elsewhere)

    parent = os.getpid()

    def brittle(poles, gust_ms, from_deg):
        return gust_ms * (0 if os.getpid() == parent else poles["no such column"])

    # Each replicate of the seasons has a storm of its own, so workers call the fragility.
    seasons = {"hazard": {"kind": "seasons", "preset": "miami"}}
    on_map = {"network.centre_lon": -80.2, "network.centre_lat": 25.8}
    with pytest.raises(resim.ResimError, match=r"brittle.*KeyError: 'no such column'"):
        resim.run(town(seasons | on_map), fragility=brittle, **elsewhere)


@pytest.mark.parametrize("where", ["here", "workers", "cluster"])
def test_an_exception_in_a_strategy_is_a_clear_error(where, request):
    def broken(job):
        return job.customers_served / 0

    pool = {"workers": 2} if where == "workers" else {}
    if where == "cluster":
        pool = {"scheduler": request.getfixturevalue("cluster").scheduler_address}
    with pytest.raises(resim.ResimError, match=r"broken.*ZeroDivisionError"):
        resim.run(town(), dispatch=broken, **pool)
