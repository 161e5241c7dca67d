"""What an earlier result folder promised, for saying what has slipped since."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from resim.core.clock import Clock
from resim.core.errors import InputError, key_problem
from resim.core.text import unguard_cell


def read_earlier(folder: Path) -> tuple[Clock, pd.DataFrame]:
    """Return a folder's clock, and the ``restored_p90_h`` of each ``level`` and ``area``."""

    def refusal(reason: str) -> InputError:
        remedy = "Name the folder that resim run wrote for known damage, with now set."
        return InputError(key_problem("promises.earlier", f"{folder} {reason}. {remedy}"))

    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        study, start_utc = summary["study"], summary.get("start_utc")
    except (OSError, ValueError, KeyError, TypeError):
        raise refusal("is not a result folder") from None
    if study != "run" or not (folder / "areas.csv").is_file():
        raise refusal("has no times of restoration")
    if not start_utc:
        raise refusal("does not say when its time 0 was")
    try:
        areas = _read(folder / "areas.csv", ["level", "area"])
        nodes = _read(folder / "nodes.csv", ["id"]).rename(columns={"id": "area"})
        clock = Clock.from_record(start_utc, None)
    except (OSError, ValueError, TypeError) as error:
        raise refusal(f"is not as resim wrote it ({error})") from None
    return clock, pd.concat([areas, nodes.assign(level="node")], ignore_index=True)


def _read(path: Path, names: Sequence[str]) -> pd.DataFrame:
    types = dict.fromkeys(names, "object") | {"restored_p90_h": "float64"}
    table = pd.read_csv(path, usecols=list(types), dtype=types, keep_default_na=False)
    return table.assign(**{name: table[name].map(unguard_cell) for name in names})
