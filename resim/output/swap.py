"""Put new output in the place of old, so that a kill at any moment leaves one or the other.

New output is written under a hidden name that ends in ``.partial``. Earlier results wait under one
that ends in ``.old`` until the new are in place. Whatever is to be deleted ends in ``.partial``
first, so an ``.old`` folder is always whole.
"""

import filecmp
import re
import shutil
import uuid
from pathlib import Path

SUMMARY = "summary.json"
_SYSTEM_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_SCRATCH = re.compile(r"\.(?P<name>.+)\.[0-9a-f]{8}\.(partial|old)")


def scratch_path(path: Path) -> Path:
    """Return a new hidden name beside ``path`` to write under."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")


def leftovers(path: Path) -> list[Path]:
    """Return the scratch files and folders of ``path`` that lie beside it."""
    return [
        other
        for other in path.parent.glob(".*")
        if (match := _SCRATCH.fullmatch(other.name)) and match["name"] == path.name
    ]


def file_names(folder: Path) -> list[str]:
    """Return the files in a folder and below it, other than scratch files and system litter."""
    files = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(
        path.relative_to(folder).as_posix()
        for path in files
        if path.name not in _SYSTEM_LITTER and not _SCRATCH.fullmatch(path.name)
    )


def replace_file(path: Path, content: str | bytes) -> None:
    """Write one file so that it is never seen half written."""
    for leftover in leftovers(path):
        leftover.unlink(missing_ok=True)
    scratch = scratch_path(path)
    try:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def replace_folder(folder: Path, staging: Path) -> None:
    """Give ``folder`` the content of ``staging``. Call :func:`tidy` after it, however it ends."""
    old = staging.with_suffix(".old")
    if not folder.exists():
        staging.rename(folder)
    elif folder == Path.cwd() or folder.is_mount():  # The folder itself must stay.
        copy = scratch_path(folder)
        shutil.copytree(folder, copy)
        copy.rename(old)
        _refill(folder, staging)
    else:
        folder.rename(old)
        staging.rename(folder)


def tidy(folder: Path) -> None:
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
        old.rename(scratch_path(folder))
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
    for name in sorted(file_names(source), key=lambda name: name == SUMMARY):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        replace_file(folder / name, (source / name).read_bytes())


def _holds_only_copies(folder: Path, sources: tuple[Path, ...]) -> bool:
    def is_copy(name: str) -> bool:
        originals = (source / name for source in sources if (source / name).is_file())
        return any(filecmp.cmp(folder / name, original, shallow=False) for original in originals)

    return folder.is_dir() and all(map(is_copy, file_names(folder)))
