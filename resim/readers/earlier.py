"""What an earlier result folder promised, for saying what has slipped since."""

import json
from pathlib import Path

import pandas as pd

from resim.core.clock import Clock
from resim.core.columns import Column
from resim.core.errors import InputError, Note, key_problem, warning
from resim.core.text import listed
from resim.readers.files import file_hash
from resim.readers.tables.reading import read_table

_PROMISE = Column(
    "restored_p90_h", "number", "the hours promised (0 or more)", required=True, minimum=0
)
_TABLES = {
    "areas.csv": (
        Column("level", "text", "the kind of area", required=True),
        Column("area", "text", "the area's name", required=True),
        _PROMISE,
    ),
    "nodes.csv": (Column("id", "text", "the node's id", required=True), _PROMISE),
}


def read_earlier(folder: Path) -> tuple[Clock, pd.DataFrame, list[Note]]:
    """Return a folder's clock, the ``restored_p90_h`` of each ``level`` and ``area``, and notes.

    These tables are handed round, so they are read as a spreadsheet may have saved them again.
    """

    def refusal(reason: str) -> InputError:
        remedy = "Name the folder that resim run wrote for known damage, with now set."
        return InputError(key_problem("promises.earlier", f"{folder} {reason}. {remedy}"))

    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        study, hashes, start_utc = (
            summary["study"],
            dict(summary["files"]),
            summary.get("start_utc"),
        )
        clock = Clock.from_record(start_utc, None) if start_utc else None
    except (OSError, ValueError, KeyError, TypeError):
        raise refusal("is not a result folder") from None
    if study != "run" or not all((folder / name).is_file() for name in _TABLES):
        raise refusal("has no times of restoration")
    if clock is None:
        raise refusal("does not say when its time 0 was")
    areas, nodes = (read_table(folder / name, columns).frame for name, columns in _TABLES.items())
    nodes = nodes.rename(columns={"id": "area"}).assign(level="node")
    promises = pd.concat([areas, nodes], ignore_index=True).drop_duplicates(["level", "area"])
    notes = []
    if edited := [name for name in _TABLES if file_hash(folder / name) != hashes.get(name)]:
        text = (
            f"In promises.earlier, {listed(edited)} changed after saving. What has slipped is "
            "measured from restored_p90_h as it now stands there."
        )
        notes.append(warning(text))
    return clock, promises, notes
