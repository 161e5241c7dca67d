"""A study's folder, and what it records of how it was made: scenario, seed and inputs."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import tomli_w

from resim.core.errors import InputError, Note, Problem, warning
from resim.core.frames import FrameTable, with_frames_replaced
from resim.core.settings import Key, all_keys, options
from resim.core.text import listed
from resim.output.folder import (
    SUMMARY,
    as_json,
    check_writable,
    claimed,
    leftovers,
    read_summary,
    whole_folder,
)
from resim.output.saved import SavedStudy
from resim.readers.files import file_hash
from resim.scenario.load import input_paths, read_toml
from resim.scenario.model import Scenario, scenario_data

if TYPE_CHECKING:  # Workers import this module, and have no use for what reports import.
    from resim.output.report.study import StudyReport

SCENARIO_FILE = "scenario.toml"
# resim reads "data\new" in a scenario as a Windows path, so control characters are spelled out.
_LONG_ESCAPES = {
    r"\b": r"\u0008",
    r"\t": r"\u0009",
    r"\n": r"\u000a",
    r"\f": r"\u000c",
    r"\r": r"\u000d",
}


@contextmanager
def study_folder(
    folder: Path,
    study: str,
    scenario: Scenario | Mapping[str, Any],
    summary: Mapping[str, Any],
    inputs: Mapping[str, str],
    report: "Callable[[SavedStudy], StudyReport] | None" = None,
) -> Iterator[Path]:
    """Yield a scratch folder for a study's files, which becomes ``folder`` if the block succeeds.

    Every result saves itself through this. It adds ``scenario.toml`` and ``summary.json``, and
    a CSV file for each DataFrame that either names.

    Args:
        study: The command that makes such a folder, such as "harden".
        summary: The study's own part of ``summary.json``.
        inputs: The input files' hashes from before the study.
        report: Makes ``report.html`` from the files that the block has written.
    """
    data = scenario_data(scenario) if isinstance(scenario, Scenario) else scenario
    frames: dict[str, bytes] = {}

    def keep(frame: FrameTable) -> str:
        frames[frame.saved_as] = frame.content
        return frame.saved_as

    data, summary = with_frames_replaced(data, keep), with_frames_replaced(summary, keep)
    head = {"seed": data["seed"], "inputs": inputs, "from_python": data.get("from_python", {})}
    summary = {**head, **summary}
    with whole_folder(folder, study, summary, _input_files(data)) as staging:
        for name, content in frames.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_bytes(content)
        (staging / SCENARIO_FILE).write_bytes(scenario_toml(data, folder).encode())
        yield staging
        if report is not None:
            report(SavedStudy(staging, as_json(summary), read_scenario_data(staging))).write()


def open_saved(folder: Path) -> SavedStudy:
    """Open any study's folder. One that lacks a table is refused, and an edit draws a warning."""
    if not (folder / SUMMARY).exists() and leftovers(folder.resolve()):
        with claimed(folder):  # This puts back results that a killed save had set aside.
            pass
    summary, warnings = _without_lost_variants(folder, read_summary(folder))
    needed = [name for name in summary["files"] if name.endswith((".csv", ".json", SCENARIO_FILE))]
    if missing := [name for name in needed if not (folder / name).is_file()]:
        message = "is missing, so the results are not whole. Put it back or run them again."
        raise InputError(*(Problem(str(folder), "", f"{name} {message}") for name in missing))
    if edited := [name for name in needed if file_hash(folder / name) != summary["files"][name]]:
        text = f"These may not be the results as run: {listed(edited)} changed after saving."
        warnings.append(warning(text))
    scenario = read_scenario_data(folder) if SCENARIO_FILE in needed else {}
    return SavedStudy(folder, summary, scenario, tuple(warnings), tuple(edited))


def check_output(folder: Path, study: str, *scenarios: Scenario) -> None:
    """Refuse, before any work, a folder that could not take the results of these scenarios."""
    paths = (path for each in scenarios for path in _input_files(scenario_data(each)))
    check_writable(folder, study, dict.fromkeys(paths))


def scenario_toml(data: Mapping[str, Any], folder: Path) -> str:
    """Return a scenario as TOML that runs from ``folder``."""
    text = tomli_w.dumps(_portable(data, folder.resolve()))
    return re.sub(r"\\.", lambda escape: _LONG_ESCAPES.get(escape[0], escape[0]), text)


def read_scenario_data(folder: Path) -> dict[str, Any]:
    """Return a result folder's scenario as it was before it was saved.

    It is not validated, because its inputs may be long gone.
    """
    path_keys = [key for key in all_keys(Scenario) if _names_files(key)]

    def restored(value: Any, name: str) -> Any:
        if isinstance(value, Mapping):
            # An entry that the user named may have a dot in its name.
            parts = {part: f"{name}.{part.replace('.', '_')}".lstrip(".") for part in value}
            return {part: restored(item, parts[part]) for part, item in value.items()}
        if isinstance(value, list):
            return tuple(restored(item, name) for item in value)
        if isinstance(value, str) and any(key.matches(name) for key in path_keys):
            return (folder / value).resolve()
        return value

    data: dict[str, Any] = restored(read_toml(folder / SCENARIO_FILE), "")
    return data


def note_records(notes: Iterable[Note]) -> list[dict[str, str]]:
    """Return notes as ``summary.json`` holds them."""
    return [asdict(note) for note in notes]


def _without_lost_variants(
    folder: Path, summary: dict[str, Any]
) -> tuple[dict[str, Any], list[Note]]:
    """Leave out each of a comparison's later variants that lacks a file, with a warning.

    They take most of its folder's room, and its answer does not need them.
    """
    files, kept, lost = dict(summary["files"]), {}, []
    for label, run in summary.get("later_runs", {}).items():
        own = [name for name in files if name.startswith(f"{run['folder']}/")]
        if all((folder / name).is_file() for name in own):
            kept[label] = run
        else:
            lost.append(label)
            files = {name: sha256 for name, sha256 in files.items() if name not in own}
    if not lost:
        return summary, []
    text = f"Files are missing from variants/, so there are no maps of {listed(lost, most=3)}."
    return summary | {"files": files, "later_runs": kept}, [warning(text)]


def _input_files(data: Mapping[str, Any]) -> list[Path]:
    return [path for _, path in input_paths(data) if isinstance(path, Path)]


def _names_files(key: Key) -> bool:
    """Return whether a key holds a path or a list of paths."""
    items = (option for kind in key.types for item in get_args(kind) for option in options(item))
    return key.is_path or Path in items


def _portable(value: Any, folder: Path) -> Any:
    """Return scenario data as TOML can hold it, with paths that work from ``folder``."""
    if isinstance(value, Mapping):
        return {str(key): _portable(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_portable(item, folder) for item in value]
    if isinstance(value, Path):
        # Relative within one project, so that it can be moved whole; absolute otherwise.
        related = value.is_absolute() and value.parts[:2] == folder.parts[:2]
        return Path(os.path.relpath(value, folder) if related else value).as_posix()
    return value
