"""Folders and files that appear whole or not at all, and replace only resim's own results.

Each folder's ``summary.json`` lists the files that resim wrote, with their hashes.
"""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from resim.core.errors import InputError, Problem
from resim.core.locks import can_write_beside, locked
from resim.core.text import listed
from resim.core.version import FORMAT_VERSION, __version__
from resim.output.swap import SUMMARY, file_names, replace_file, replace_folder, scratch_path, tidy
from resim.scenario.load import file_hash

# Users edit these and point scenarios at them, so results never take their place.
_INPUT_STUDIES = {"import", "init"}
_SUMMARY_TYPES = {"format_version": int, "resim_version": str, "study": str, "files": dict}
_CHOOSE_ANOTHER = " Choose a new or empty folder."


class FolderRefusedError(InputError):
    """A folder cannot take output, for the ``reason`` given."""

    @property
    def reason(self) -> str:
        return self.problems[0].message.removesuffix(_CHOOSE_ANOTHER)


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other runs from a folder, and put right whatever a killed save left of it."""
    with locked(folder):
        if can_write_beside(folder):
            tidy(folder.resolve())
        yield


@contextmanager
def whole_folder(
    folder: Path, study: str, summary: Mapping[str, Any], inputs: Iterable[Path] = ()
) -> Iterator[Path]:
    """Yield a scratch folder that becomes ``folder`` once the block ends without error.

    Args:
        folder: Where the output goes.
        study: The command that made it, such as "run".
        summary: The rest of ``summary.json``. NaN is written as null.
        inputs: What the output was made from, which it must not replace.
    """
    with claimed(folder):
        check_writable(folder, study, inputs)
        target = folder.resolve()
        staging = scratch_path(target)
        staging.mkdir()
        try:
            yield staging
            head = {"format_version": FORMAT_VERSION, "resim_version": __version__, "study": study}
            hashes = {name: file_hash(staging / name) for name in file_names(staging)}
            write_summary(staging, {**head, **summary, "files": hashes})
            check_writable(folder, study)
            replace_folder(target, staging)
        finally:
            tidy(target)


def check_writable(folder: Path, study: str, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder that holds anything but unchanged output, or that holds any of ``inputs``.

    Call it before long work too, so that the refusal comes at once.
    """
    if reason := _reason_to_keep(folder, study, inputs):
        raise FolderRefusedError(Problem(str(folder), "", reason + _CHOOSE_ANOTHER))


def check_new_file(path: Path, suffixes: Sequence[str], overwrite: bool) -> None:
    """Refuse, before any work, a name of the wrong type or one that is taken."""
    above = next((parent for parent in path.absolute().parents if parent.exists()), path)
    if path.is_dir():
        message = "This is a folder. Name a file."
    elif path.suffix.lower() not in suffixes:
        message = f"The name must end in {listed(suffixes, 'or')}."
    elif path.exists() and not overwrite:
        message = "This file exists. Choose another name, or add --overwrite."
    elif not above.is_dir():
        message = f"{above} is a file, not a folder. Choose another place."
    elif not can_write_beside(path):
        message = f"Nothing can be written in {above}. Choose another place."
    else:
        return
    raise InputError(Problem(str(path), "", message))


def read_summary(folder: Path) -> dict[str, Any]:
    """Return a result folder's ``summary.json``, refusing a format newer than this resim."""
    summary = _own_summary(folder)
    if summary is None:
        message = f"There is no {SUMMARY} written by resim here. Name a result folder."
        raise InputError(Problem(str(folder), "", message))
    if summary["format_version"] > FORMAT_VERSION:
        message = (
            f"{summary['format_version']} is newer than {FORMAT_VERSION}, the latest that "
            f"resim {__version__} reads. Upgrade resim."
        )
        raise InputError(Problem(str(folder / SUMMARY), "key format_version", message))
    return summary


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    """Write ``summary.json`` as strict JSON."""
    text = json.dumps(_as_json(summary), indent=2, ensure_ascii=False, allow_nan=False)
    replace_file(folder / SUMMARY, text + "\n")


def _reason_to_keep(folder: Path, study: str, inputs: Iterable[Path]) -> str:
    """Return why a folder must not be written, or "" if it may be."""
    if not can_write_beside(folder):
        return f"A folder cannot be made in {folder.resolve().parent}."
    if not folder.exists():
        return ""
    if not folder.is_dir():
        return "This is a file, not a folder."
    if not os.access(folder, os.W_OK | os.X_OK):
        return "This folder is read-only."
    if used := [path.name for path in inputs if path.resolve().is_relative_to(folder.resolve())]:
        return f"This folder holds the input {listed(used)}."
    summary = _own_summary(folder) or {"files": {}, "study": study}
    names = file_names(folder)
    if summary["files"]:  # resim's own summary lists every file but itself.
        names = [name for name in names if name != SUMMARY]
    if foreign := [name for name in names if name not in summary["files"]]:
        return f"This folder holds {listed(foreign, most=3)}, which resim did not write."
    if edited := [name for name in names if file_hash(folder / name) != summary["files"][name]]:
        return f"This folder holds {listed(edited, most=3)}, changed since resim wrote it."
    if summary["study"] != study and summary["study"] in _INPUT_STUDIES:
        return f"This folder holds input made by resim {summary['study']}."
    return ""


def _own_summary(folder: Path) -> dict[str, Any] | None:
    """Return a folder's summary, or None if it has none that resim wrote."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(summary, dict):
        return None
    is_own = all(isinstance(summary.get(key), kind) for key, kind in _SUMMARY_TYPES.items())
    return summary if is_own else None


def _as_json(value: Any) -> Any:
    """Return a value with arrays as lists, and with None for NaN and infinity."""
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
