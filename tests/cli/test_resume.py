"""Every long command reports its progress, and carries on after a stop to the same results."""

from pathlib import Path

import pytest
import tomli_w
from matplotlib.backends.backend_agg import FigureCanvasAgg

import resim
from resim.cli import console
from resim.simulation.checkpoint import Checkpoint
from tests.scenario.keys import setups as s
from tests.scenario.keys.files import write_files

FORECAST = s.FORECAST | {"replicates": 20, "profile": "observed"}
COMMANDS = {
    "run": (["run"], s.TOWN),
    "compare": (["compare", "--vary", "crews.count=1,2"], s.TOWN),
    "crews": (["crews", "--within-h", 12, "--confidence", 0.6], FORECAST),
    "calibrate": (["calibrate"], s.CALIBRATE | {"crews.dispatch": "best_ratio"}),
    "calibrate a place": (["calibrate"], s.PLACE_CURVE),
    "correlation": (["correlation"], s.CORRELATED),
    "harden": (["harden", "--budget", 9000], s.HARDEN_TRIMS),
    "lifecycle": (["lifecycle"], s.FLEET_NETWORK),
    "tower": (["tower"], s.ANALYSED),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_files(folder)
    return folder


def scenario_file(folder, setup):
    tables = {}
    for key, value in setup.keys.items():
        *names, last = key.split(".")
        table = tables
        for name in names:
            table = table.setdefault(name, {})
        if value is not None:
            table[last] = value
    (folder / "study.toml").write_text(tomli_w.dumps(tables))
    return folder / "study.toml"


@pytest.fixture
def tasks(monkeypatch):
    """The tasks that are run. The one whose number is ``stop_at`` is lost to Ctrl-C."""

    class Tasks:
        run, stop_at = 0, None

    append = Checkpoint.append

    def counted(self, step, result):
        if Tasks.run == Tasks.stop_at:
            Tasks.stop_at = None
            raise KeyboardInterrupt
        append(self, step, result)
        Tasks.run += 1

    monkeypatch.setattr(Checkpoint, "append", counted)
    return Tasks


def blank_picture(canvas, path):
    """Drawing would take most of the time here, and no table depends on it."""
    if isinstance(path, Path):
        path.touch()


def contents(out):
    files = [*out.rglob("*.csv"), *out.rglob("*.toml")]
    return {file.relative_to(out): file.read_bytes() for file in files}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_stopped_command_runs_only_what_is_left(cli, folder, tmp_path, monkeypatch, tasks, name):
    arguments, setup = COMMANDS[name]
    command = [*arguments, scenario_file(folder, setup), "--out"]
    monkeypatch.setattr(FigureCanvasAgg, "print_png", blank_picture)
    monkeypatch.setattr(console, "_FIRST_LINE_S", 0)
    whole = cli(*command, tmp_path / "whole")
    assert whole.code == 0, whole.err
    assert ", after " in whole.err  # This is a line of progress.
    needed = tasks.run
    assert needed > 1

    tasks.run, tasks.stop_at = 0, needed * 2 // 3
    stopped = cli(*command, tmp_path / "out")
    assert stopped.code != 0
    assert "add --resume" in stopped.err
    resumed = cli(*command, tmp_path / "out", "--resume")
    assert resumed.code == 0, resumed.err
    assert tasks.run == needed
    assert contents(tmp_path / "out") == contents(tmp_path / "whole") != {}
    assert resumed.out == whole.out.replace(str(tmp_path / "whole"), str(tmp_path / "out"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "whole"]


@pytest.mark.parametrize(
    ("first", "second", "named"),
    [
        (["crews", "--within-h", 12], ["crews", "--within-h", 13], '"within_h"'),
        (["crews"], ["crews", "--set", "crews.count=7"], '"crews.count"'),
        (["harden", "--budget", 9000], ["harden", "--budget", 9001], '"budget"'),
        (["run"], ["correlation"], '"the study"'),
    ],
)
def test_another_question_is_not_resumed(cli, folder, tmp_path, tasks, first, second, named):
    rest = [scenario_file(folder, s.CORRELATED), "--out", tmp_path / "out"]
    tasks.stop_at = 1
    cli(*first, *rest)
    refused = cli(*second, *rest, "--resume")
    assert refused.code == 2
    assert named in refused.err
    assert (tmp_path / "out.checkpoint").exists()


def test_a_study_is_not_resumed_with_a_function_that_has_changed(tmp_path):
    def plan(sign):
        def rank(job):
            return sign * job.customers_served

        scenario = (s.TOWN | {"replicates": 4}).scenario()
        return resim.plan_crews(scenario, dispatch=rank, checkpoint=tmp_path / "kept")

    assert plan(1).replicates.equals(plan(1).replicates)
    with pytest.raises(resim.InputError, match=r"from_python\.dispatch"):
        plan(-1)
