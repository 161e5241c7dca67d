"""Columns of statuses, which say that some of a table's lines or points are not in service."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from resim.core.errors import Note, assumed, warning
from resim.core.text import counted, listed
from resim.network.runs import connected_parts
from resim.readers.tables.cells import squashed
from resim.readers.tables.reading import Reading

_STATUS_HEADER = re.compile(r"status|lifecycle|^state$")
_NOT_IN_SERVICE = r"\b(?:proposed|planned|abandoned|retired|removed|decommissioned|inactive)\b"
_FLAG_HEADER = re.compile(r".*status|(is|in)?(service|closed|active|enabled)|state|estado|etat")
_ON, _OFF = ("1", "1.0", "true", "yes"), ("0", "0.0", "false", "no")


def not_in_service(reading: Reading) -> Iterator[Note]:
    """Warn of rows that a column of statuses calls proposed, retired or the like."""
    for header in reading.frame.columns.intersection(reading.unused):
        if _STATUS_HEADER.search(squashed(header)):
            counts = reading.frame[header].value_counts()
            counts = counts[counts.index.astype(str).str.contains(_NOT_IN_SERVICE, case=False)]
            if len(counts):
                yield warning(
                    f'"{header}" in {reading.name} is {listed(counts.index.tolist(), "or")} for '
                    f"{counted(int(counts.sum()), reading.row_word)}. Every {reading.row_word} "
                    "counts as in service, so remove any that is not."
                )


def open_by_status(spans: Reading, sources: Iterable[str] = ()) -> None:
    """Make ties of the lines whose status is 0, if that cuts nothing off. Otherwise warn.

    Power-flow cases mark their open ties so, but a 0 may mean anything in other tables.
    """
    frame = spans.frame
    for header in frame.columns.intersection(spans.unused):
        if not _FLAG_HEADER.fullmatch(squashed(header)):
            continue
        cells = frame[header].dropna().astype(str).str.lower()
        off = cells.isin(_OFF).reindex(frame.index, fill_value=False).to_numpy()
        if not (off.any() and cells.isin(_ON).any() and cells.isin(_ON + _OFF).all()):
            continue
        given = frame.reindex(columns=["from", "to", "device"])
        found = f'"{header}" in {spans.name} is {cells[cells.isin(_OFF)].iat[0]} for '
        found += counted(int(off.sum()), "line")
        if _cuts_nothing_off(given, off, list(sources)):
            spans.put("device", np.where(off, "tie", given["device"].to_numpy(object)))
            spans.unused.remove(header)
            spans.notes.append(assumed(f"{found}. Each is an open tie."))
        else:
            text = f"{found}, but is not read, as opening them may cut nodes off."
            spans.notes.append(warning(f'{text} Give any that is open the device "tie".'))
        return


def _cuts_nothing_off(spans: pd.DataFrame, off: np.ndarray, sources: list[str]) -> bool:
    ends = spans[["from", "to"]]
    if ends.isna().any(axis=None):
        return False
    pairs = [*ends.to_numpy(object).tolist(), *([sources[0], source] for source in sources)]
    codes, names = pd.factorize(np.array(pairs, object).ravel())
    pairs_by_code = codes.reshape(-1, 2)
    closed = np.append(~off & (spans["device"] != "tie").to_numpy(), np.ones(len(sources), bool))
    part = connected_parts(len(names), pairs_by_code[closed])
    start, end = part[pairs_by_code[: len(off)][off]].T
    return bool((start == end).all())
