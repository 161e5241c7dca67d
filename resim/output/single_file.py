"""Output that is one file, which takes another's place only when the user says so."""

from collections.abc import Sequence
from pathlib import Path

from resim.errors import InputError, Problem
from resim.locks import can_write_beside
from resim.text import listed


def check_new_file(path: Path, suffixes: Sequence[str], overwrite: bool) -> None:
    """Refuse, before any work, a name of the wrong type or one that is taken."""
    if path.is_dir():
        message = "This is a folder. Name a file."
    elif path.suffix.lower() not in suffixes:
        message = f"The name must end in {listed(suffixes, 'or')}."
    elif path.exists() and not overwrite:
        message = "This file exists. Choose another name, or add --overwrite."
    elif not (above := next(p for p in path.absolute().parents if p.exists())).is_dir():
        message = f"{above} is a file, not a folder. Choose another place."
    elif not can_write_beside(path):
        message = f"Nothing can be written in {above}. Choose another place."
    else:
        return
    raise InputError(Problem(str(path), "", message))
