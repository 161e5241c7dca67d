"""When commands start workers of their own accord. The clock here is the tests' own."""

import os
from types import SimpleNamespace

import psutil
import pytest

import resim
from resim.simulation import machine, pool
from resim.simulation.model import run_replicates
from tests.scenarios import town

GB = 1024**3


@pytest.fixture
def world(monkeypatch):
    """A machine with room for 4 workers. A task is the number of seconds that it takes."""
    world = SimpleNamespace(now_s=0.0, room=4, started=[], ready=True, dies_after=None, closed=0)

    class Workers:
        def __init__(self, count):
            world.started.append(count)

        def are_ready(self):
            return world.ready

        def map(self, work, shared, tasks):
            for number, _ in enumerate(tasks):
                if number == world.dies_after:
                    raise resim.ResimError("A worker process died.")
                yield "w"

        def close(self):
            world.closed += 1

    def work(_, task_s):
        world.now_s += task_s
        return "h"

    def places(*maps):
        """Return where each task of each map ran: here (h) or on a worker (w)."""
        with pool.open_pool(None) as opened:
            return ["".join(opened.map(work, None, tasks)) for tasks in maps]

    monkeypatch.setattr(pool, "time", SimpleNamespace(thread_time=lambda: world.now_s))
    monkeypatch.setattr(pool, "room_for_workers", lambda: world.room)
    monkeypatch.setattr(pool, "_LocalProcesses", Workers)
    world.places = places
    return world


def test_a_short_run_starts_no_workers(world):
    assert world.places([1] * 8) == ["h" * 8]
    assert world.started == []


def test_a_long_run_moves_to_workers_after_its_first_task(world):
    assert world.places([2] * 8) == ["hwwwwwww"]
    assert (world.started, world.closed) == ([4], 1)


def test_a_search_moves_to_workers_once_its_short_steps_add_up(world):
    assert world.places(*[[1] * 4] * 4) == ["hhhh", "hhhh", "hwww", "wwww"]


@pytest.mark.parametrize(("task_s", "expected"), [(2, "hhhhhhhh"), (20, "hwwwwwww")])
def test_only_short_tasks_go_on_here_while_workers_start(world, task_s, expected):
    world.ready = False
    assert world.places([task_s] * 8) == [expected]


@pytest.mark.parametrize(("tasks", "started"), [(20, 8), (91, 30), (1000, 100)])
def test_a_large_machine_is_filled_only_by_a_large_run(world, tasks, started):
    world.room = 100
    world.places([1] * tasks)
    assert world.started == [started]


def test_no_workers_are_started_without_room_for_two(world):
    world.room = 1
    assert world.places([20] * 4) == ["hhhh"]


def test_the_run_goes_on_here_if_a_worker_dies(world):
    world.dies_after = 2
    assert world.places([20] * 6, [20] * 3) == ["hwwhhh", "hhh"]
    assert (world.started, world.closed) == ([4], 1)


def test_moving_to_real_workers_changes_no_result(monkeypatch):
    monkeypatch.setattr(pool, "room_for_workers", lambda: 2)
    monkeypatch.setattr(pool, "_WORTH_WORKERS_S", 0)
    monkeypatch.setattr(pool._LocalProcesses, "are_ready", lambda _: True)
    simulation = resim.Simulation(town())
    with pool.open_pool(None) as opened, pool.open_pool(1) as one:
        (here,), (moved,) = (run_replicates([simulation], each) for each in (one, opened))
        assert os.getpid() not in opened.map(lambda *_: os.getpid(), None, range(2))
    assert here.replicates().equals(moved.replicates())
    assert here.outage_sums.tolist() == moved.outage_sums.tolist()


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Control groups, on a machine of 64 cores and 60 GB free where a worker needs 1.5 GB."""
    own = SimpleNamespace(memory_info=lambda: SimpleNamespace(rss=GB))
    monkeypatch.setattr("loky.cpu_count", lambda: 64)
    monkeypatch.setattr(psutil, "Process", lambda: own)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=60 * GB))
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_ALL_GROUPS", tmp_path)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


def test_workers_fit_in_the_free_memory(groups):
    assert machine.room_for_workers() == 40


def test_a_batch_jobs_limit_counts_though_its_step_has_none(groups):
    used = f"anon {GB}\nfile {5 * GB}"
    groups({"own": "0::/job/step", "job/memory.max": 7 * GB, "job/memory.stat": used})
    groups({"job/step/memory.max": "max", "job/step/memory.stat": used})
    assert machine.room_for_workers() == 4


def test_the_limit_of_a_container_with_older_control_groups_counts(groups):
    groups({"own": "5:cpu:/docker/a\n4:memory:/docker/a", "memory/memory.limit_in_bytes": 4 * GB})
    groups({"memory/memory.stat": f"total_rss {GB}"})
    assert machine.room_for_workers() == 2
