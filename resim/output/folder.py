"""Folders and files that appear whole or not at all, and replace only resim's own results.

Each folder's ``summary.json`` lists the files that resim wrote, with their hashes.

A kill at any moment leaves either the old output or the new. New output is written under a hidden
name that ends in ``.partial``. Earlier results wait under one that ends in ``.old`` until the new
are in place. Whatever is to be deleted is first renamed ``.partial``, so ``.old`` is always whole.
"""

import filecmp
import json
import math
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from resim.core.errors import InputError, Problem
from resim.core.locks import can_write_beside, locked
from resim.core.text import listed
from resim.core.version import FORMAT_VERSION, __version__
from resim.readers.files import file_hash

SUMMARY = "summary.json"

_SYSTEM_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_SCRATCH = re.compile(r"\.(?P<name>.+)\.[0-9a-f]{8}\.(partial|old)")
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
            _tidy(folder.resolve())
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
        staging = _scratch_path(target)
        staging.mkdir()
        try:
            yield staging
            head = {"format_version": FORMAT_VERSION, "resim_version": __version__, "study": study}
            hashes = {name: file_hash(staging / name) for name in _file_names(staging)}
            write_summary(staging, {**head, **summary, "files": hashes})
            check_writable(folder, study)
            _replace_folder(target, staging)
        finally:
            _tidy(target)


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
    text = json.dumps(as_json(summary), indent=2, ensure_ascii=False, allow_nan=False)
    replace_file(folder / SUMMARY, text + "\n")


def replace_file(path: Path, content: str | bytes) -> None:
    """Write one file so that it is never seen half written."""
    for leftover in leftovers(path):
        leftover.unlink(missing_ok=True)
    scratch = _scratch_path(path)
    try:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def leftovers(path: Path) -> list[Path]:
    """Return the scratch files and folders of ``path`` that lie beside it."""
    return [
        other
        for other in path.parent.glob(".*")
        if (match := _SCRATCH.fullmatch(other.name)) and match["name"] == path.name
    ]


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
    names = _file_names(folder)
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


def as_json(value: Any) -> Any:
    """Return a value with arrays as lists, and with None for NaN and infinity."""
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _scratch_path(path: Path) -> Path:
    """Return a new hidden name beside ``path`` to write under."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")


def _file_names(folder: Path) -> list[str]:
    """Return the files in a folder and below it, other than scratch files and system litter."""
    files = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(
        path.relative_to(folder).as_posix()
        for path in files
        if path.name not in _SYSTEM_LITTER and not _SCRATCH.fullmatch(path.name)
    )


def _replace_folder(folder: Path, staging: Path) -> None:
    """Give ``folder`` the content of ``staging``. Call :func:`_tidy` after it, however it ends."""
    old = staging.with_suffix(".old")
    if not folder.exists():
        staging.rename(folder)
    elif folder == Path.cwd() or folder.is_mount():  # The folder itself must stay.
        copy = _scratch_path(folder)
        shutil.copytree(folder, copy)
        copy.rename(old)
        _refill(folder, staging)
    else:
        folder.rename(old)
        staging.rename(folder)


def _tidy(folder: Path) -> None:
    """Clear what a save left beside a folder, first putting back results that it had not replaced.

    Only the holder of the folder's lock may call this.
    """
    for old in (path for path in leftovers(folder) if path.suffix == ".old"):
        if not folder.exists():
            old.rename(folder)
            continue
        if not (folder / SUMMARY).exists():
            if not _holds_only_copies(folder, (old, old.with_suffix(".partial"))):
                return  # Someone has put files of their own here since, so nothing is touched.
            _refill(folder, old)
        old.rename(_scratch_path(folder))
    for leftover in leftovers(folder):
        shutil.rmtree(leftover, ignore_errors=True)


def _refill(folder: Path, source: Path) -> None:
    """Replace a folder's files with copies of another's.

    The summary leaves first and returns last, and without one a folder is never taken for results.
    """
    (folder / SUMMARY).unlink(missing_ok=True)
    for path in list(folder.iterdir()):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()
    for name in sorted(_file_names(source), key=lambda name: name == SUMMARY):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        replace_file(folder / name, (source / name).read_bytes())


def _holds_only_copies(folder: Path, sources: tuple[Path, ...]) -> bool:
    def is_copy(name: str) -> bool:
        originals = (source / name for source in sources if (source / name).is_file())
        return any(filecmp.cmp(folder / name, original, shallow=False) for original in originals)

    return folder.is_dir() and all(map(is_copy, _file_names(folder)))
