"""A study's folder, opened for reading: its summary, its scenario, its notes and its tables."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from resim.core.errors import InputError, Note, Problem
from resim.core.text import listed
from resim.output.tables import read_csv


@dataclass(frozen=True, eq=False)
class SavedStudy:
    """What a study's folder holds.

    Attributes:
        summary: The content of ``summary.json``, in which a missing number is None.
        scenario: The scenario as nested dicts. It is not validated, as its inputs may be gone.
        warnings: What is wrong with the folder itself.
        edited: The files that have changed since they were saved.
    """

    folder: Path
    summary: Mapping[str, Any]
    scenario: Mapping[str, Any]
    warnings: tuple[Note, ...] = ()
    edited: tuple[str, ...] = ()

    @property
    def notes(self) -> tuple[Note, ...]:
        """The study's own notes, and then the folder's warnings."""
        own = (Note(record["level"], record["text"]) for record in self.summary["notes"])
        return (*own, *self.warnings)

    @contextmanager
    def refusing_broken_edits(self) -> Iterator[None]:
        """Name the edited files, if there are any, when the block cannot make sense of them."""
        try:
            yield
        except (LookupError, ValueError, TypeError, AttributeError) as error:
            if not self.edited:
                raise
            message = (
                f"{listed(self.edited)} changed after saving, and the results can no longer be "
                f"read ({type(error).__name__}: {error}). Put back the originals or run again."
            )
            raise InputError(Problem(str(self.folder), "", message)) from None

    def table(self, name: str, *text_columns: str) -> pd.DataFrame:
        """Read ``name.csv``. Its ``text_columns`` stay text even where they look like numbers."""
        path = self.folder / f"{name}.csv"
        try:
            return read_csv(path, dict.fromkeys(text_columns, "object"))
        except ValueError as error:
            raise not_as_written(path, error) from None

    def optional_table(self, name: str, *text_columns: str) -> pd.DataFrame | None:
        """Read a table that only some folders have, or return None."""
        is_there = (self.folder / f"{name}.csv").is_file()
        return self.table(name, *text_columns) if is_there else None


def not_as_written(path: Path, error: Exception) -> InputError:
    """Return the refusal of a result that was edited until it cannot be read."""
    message = f"It is not as resim wrote it ({error}). Put the original back or run again."
    return InputError(Problem(str(path), "", message))
