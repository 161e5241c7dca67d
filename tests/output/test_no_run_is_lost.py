"""Refused folders, busy folders and killed saves."""

import itertools
import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import resim
from resim.output import results as output
from resim.output.folder import claimed, whole_folder
from resim.output.wind import check_paths
from resim.readers.files import file_hash
from resim.scenario import load
from resim.simulation.checkpoint import Checkpoint
from resim.simulation.site_winds import ADDED_COLUMNS
from resim.studies.correlation import diagnosis as correlation
from tests.scenarios import ROOT, write_case, write_worked_case

HOLD = """
import sys, pathlib, resim.core.locks
with resim.core.locks.locked(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""
CORRELATED = "[hazard]\ngust_mph = 170\n[correlation]\nlength_m = 100\n"


def holder(path):
    command = [sys.executable, "-c", HOLD, path]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT)
    assert process.stdout.readline().strip() == b"held"
    return process


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def before_each_call(monkeypatch, owner, name, action):
    original = getattr(owner, name)

    def patched(*arguments, **options):
        action()
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, patched)


def leave_a_note(folder):
    folder.mkdir(exist_ok=True)
    (folder / "notes.txt").write_text("mine")


@pytest.mark.parametrize("command", [["run"], ["compare", "--vary", "crews.count=1,2"]])
def test_a_folder_refused_at_the_end_keeps_its_checkpoint(cli, tmp_path, monkeypatch, command):
    out = tmp_path / "results" / "out"
    command = [*command, write_worked_case(tmp_path), "--out", out]
    before_each_call(monkeypatch, Checkpoint, "append", lambda: leave_a_note(out))
    refused = cli(*command)
    assert refused.code == 2
    assert '"notes.txt"' in refused.err
    assert "add --resume" in refused.err
    assert names(out.parent) == ["out", "out.checkpoint"]

    # Nor is it lost to a fresh command that fails on its input.
    (out / "notes.txt").unlink()
    assert cli(*command, "--set", "crews.depots=nowhere", "--set", "crews.speed_kmh=9").code == 2
    assert names(out.parent) == ["out", "out.checkpoint"]

    monkeypatch.setattr(Checkpoint, "append", lambda *_: pytest.fail("A block ran again."))
    assert cli(*command, "--resume").code == 0
    assert names(out.parent) == ["out"]
    assert resim.load_results(out).replicates["customer_hours"].iat[0] == 1190


def test_any_other_study_keeps_its_checkpoint_too(cli, tmp_path, monkeypatch):
    out = tmp_path / "out"
    command = ["correlation", write_case(tmp_path, CORRELATED), "--out", out]
    before_each_call(monkeypatch, Checkpoint, "append", lambda: leave_a_note(out))
    assert "add --resume" in cli(*command).err
    (out / "notes.txt").unlink()
    monkeypatch.setattr(Checkpoint, "append", lambda *_: pytest.fail("A task ran again."))
    assert cli(*command, "--resume").code == 0


def test_a_study_hashes_its_inputs_once_and_before_its_work(cli, tmp_path, monkeypatch):
    scenario, out = write_case(tmp_path, CORRELATED), tmp_path / "out"
    spans = tmp_path / "feeder" / "spans.csv"
    as_read, hashed = file_hash(spans), []
    monkeypatch.setattr(load, "file_hash", lambda path: hashed.append(path) or file_hash(path))
    before_each_call(monkeypatch, correlation, "nearby_pairs", lambda: spans.write_text("edited"))
    assert cli("correlation", scenario, "--out", out).code == 0
    assert hashed.count(spans) == 1
    summary = json.loads((out / "summary.json").read_bytes())
    assert summary["inputs"]["network.path/spans.csv"] == as_read


def test_every_writer_refuses_a_busy_folder_and_a_kill_frees_it(cli, tmp_path):
    scenario, out = write_worked_case(tmp_path), tmp_path / "results" / "out"
    results = resim.run(resim.load_scenario(scenario))
    studies = [
        ["run"],
        ["compare", "--vary", "seed=1,2"],
        ["harden", "--budget", 1],
        ["correlation"],
        ["lifecycle"],
        ["calibrate"],
        ["tower"],
        ["tower", "--calibrate"],
    ]
    commands = [[*study, scenario, "--out", out] for study in studies]
    commands += [["import", tmp_path / "feeder", "--out", out], ["init", out], ["report", out]]
    with holder(out) as process:
        checkpoint = out.with_name("out.checkpoint")
        checkpoint.write_bytes(b"resim checkpoint\n")
        for command in commands:
            done = cli(*command)
            assert (done.code, "Another run of resim is using it" in done.err) == (2, True), command
        with pytest.raises(resim.InputError, match="Another run"):
            resim.save_results(results, out)
        assert checkpoint.exists()
        process.kill()
    assert cli(*commands[0]).code == 0
    assert names(out.parent) == ["out"]


def test_two_runs_cannot_share_a_checkpoint(tmp_path):
    scenario, path = resim.load_scenario(write_worked_case(tmp_path)), tmp_path / "checkpoint"
    with holder(path), pytest.raises(resim.InputError, match="Another run"):
        resim.run(scenario, checkpoint=path)


def test_a_checkpoint_deleted_during_a_run_does_not_come_back_broken(tmp_path):
    scenario, path = resim.load_scenario(write_worked_case(tmp_path)), tmp_path / "checkpoint"
    resim.run(scenario, checkpoint=path, progress=lambda done, _: done == 3 and path.unlink())
    assert len(resim.run(scenario, checkpoint=path).replicates) == 20


@pytest.mark.skipif(os.name != "posix", reason="Only there do workers watch their parent.")
def test_a_killed_run_leaves_no_copy_of_its_model(tmp_path):
    script = """
import os, signal
from resim.simulation.pool import open_pool
with open_pool(2) as pool:
    for _ in pool.map(max, 0, range(3)):
        print(*os.listdir(os.environ["TMPDIR"]), flush=True)
        os.kill(os.getpid(), signal.SIGKILL)
"""
    # The workers share the script's output, so this returns only once they have gone too.
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert "resim-" in done.stdout
    assert not list(tmp_path.glob("resim-*"))


def killed_at(step, action):
    """Do ``action`` in a process that dies just before change to the disk number ``step``."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if child:
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert code in (0, 9)
        return code == 9
    changes = itertools.count()

    def die(event, arguments):
        writes = event == "open" and arguments[2] & os.O_WRONLY
        moves = event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir")
        if (writes or moves) and next(changes) == step:
            os._exit(9)

    sys.addaudithook(die)
    try:
        action()
        os._exit(0)
    finally:
        os._exit(1)


def write(folder, text):
    with whole_folder(folder, "run", {}) as staging:
        (staging / "deep").mkdir()
        for name in ("table.csv", f"deep/{text}.csv"):
            (staging / name).write_text(text)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="It needs fork.")
@pytest.mark.parametrize("in_place", [False, True])
def test_a_save_killed_at_any_step_leaves_whole_results_and_no_litter(
    tmp_path, monkeypatch, in_place
):
    out, seen = tmp_path / "out", []
    out.mkdir()
    if in_place:
        monkeypatch.chdir(out)
    for step in itertools.count():
        write(out, "old")
        if not killed_at(step, lambda: write(out, "new")):
            break
        with claimed(out):
            seen.append((out / "table.csv").read_text())
        assert names(tmp_path) == ["out"]
        assert names(out) == ["deep", "summary.json", "table.csv"]
        assert names(out / "deep") == [f"{seen[-1]}.csv"]
    assert (seen[0], seen[-1]) == ("old", "new")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="It needs fork.")
def test_a_killed_report_leaves_a_folder_that_can_be_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "report_html", lambda *_: "A new page")
    for step in itertools.count():
        out = tmp_path / str(step) / "out"
        shutil.copytree(ROOT / "tests" / "fixtures" / "format_1" / "run", out)
        if not killed_at(step, lambda out=out: output.rewrite_report(out)):
            break
        write(out, "new")
        assert (names(out.parent), names(out)) == (["out"], ["deep", "summary.json", "table.csv"])
    assert step > 4


def test_results_set_aside_by_a_killed_save_still_load(tmp_path):
    stored = ROOT / "tests" / "fixtures" / "format_1" / "run"
    shutil.copytree(stored, tmp_path / ".out.0123abcd.old")
    assert resim.load_results(tmp_path / "out").summary["mean"]["customer_hours"] == 1190
    assert names(tmp_path) == ["out"]


def test_results_set_aside_never_replace_what_a_user_has_put_in_their_place(tmp_path):
    write(tmp_path / "out", "old")
    (tmp_path / "out").rename(tmp_path / ".out.0123abcd.old")
    leave_a_note(tmp_path / "out")
    with pytest.raises(resim.InputError, match=r"notes\.txt"):
        write(tmp_path / "out", "new")
    assert (tmp_path / ".out.0123abcd.old" / "table.csv").read_text() == "old"
    assert names(tmp_path / "out") == ["notes.txt"]


@pytest.mark.parametrize("out", ["damage.csv", "damage.csv/out", "feeder", "x" * 240, "x" * 300])
def test_a_bad_folder_is_refused_before_the_work(cli, tmp_path, monkeypatch, out):
    monkeypatch.setattr(Checkpoint, "append", lambda *_: pytest.fail("The run started."))
    assert cli("run", write_worked_case(tmp_path), "--out", tmp_path / out).code == 2
    assert names(tmp_path) == ["damage.csv", "feeder", "scenario.toml"]


def test_a_comparison_never_replaces_the_input_of_a_variant(cli, tmp_path):
    scenario, out = write_worked_case(tmp_path), tmp_path / "hardened"
    with whole_folder(out, "harden", {}) as staging:
        shutil.copytree(tmp_path / "feeder", staging / "network")
    done = cli("compare", scenario, "--out", out, "--vary", "network.path=feeder,hardened/network")
    assert done.code == 2
    assert 'holds the input "network"' in done.err


def test_running_wind_again_does_not_replace_a_users_picture(tmp_path):
    out, photo = tmp_path / "winds.csv", tmp_path / "photo.png"
    out.write_text(",".join(("lat", "lon", *ADDED_COLUMNS)))
    photo.write_bytes(b"\x89PNG from a camera")
    with pytest.raises(resim.InputError, match="--overwrite"):
        check_paths(out, photo, (), overwrite=False)
    shutil.copy(Path(ROOT, "tests", "fixtures", "format_1", "run", "curve.png"), photo)
    check_paths(out, photo, (), overwrite=False)
