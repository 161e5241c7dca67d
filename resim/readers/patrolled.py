"""The stretches of line that have been patrolled."""

import re

import numpy as np
import pandas as pd

from resim.core.arrays import Ints
from resim.core.columns import Column, value_problems
from resim.core.errors import Note, assumed, refuse
from resim.core.frames import TableSource
from resim.core.text import counted
from resim.core.units import M_PER_KM
from resim.network.model import Network
from resim.readers.asset_ids import find_assets
from resim.readers.statuses import NO_DAMAGE, REPAIRED, status_of
from resim.readers.tables.cells import as_plain, parse_flag, squashed
from resim.readers.tables.grid import read_grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.reading import Reading

PATROLLED_COLUMNS = (
    Column(
        "id",
        "text",
        "the node or span where a stretch begins, or the name of a whole line",
        required=True,
        aliases=(
            *("from", "from_id", "from_node", "from_pole", "start", "start_pole", "asset_id"),
            *("pole_id", "node_id", "span_id", "line_id", "asset", "pole", "node", "span", "line"),
        ),
    ),
    Column(
        "to",
        "text",
        "the node or span where it ends; blank if it is that one asset or line",
        aliases=("to_id", "to_node", "to_pole", "end", "end_pole"),
    ),
    Column(
        "patrolled",
        "text",
        "yes, done or a date; no, pending or a blank for a stretch that is still to be patrolled",
        aliases=("is_patrolled", "patrol_status", "status", "done", "complete", "completed"),
    ),
)
_LOOKED_AT = ("patrolled", "inspected", "assessed", "clear", "ok", "damaged", "damagefound")
_NOT_YET = ("planned", "notpatrolled", "partial", "noaccess")


def read_patrolled(path: TableSource, network: Network) -> tuple[Ints, tuple[Note, ...]]:
    """Return every asset of the stretches, each of which runs along the lines between its ends."""
    vocabulary = Vocabulary(PATROLLED_COLUMNS, None)
    reading = Reading(read_grid(path, vocabulary), vocabulary, keep_other=False)
    rows = reading.rows()[["id", "to"]].astype(object)
    starts = find_assets(rows["id"].dropna(), network, reading)
    ends = find_assets(rows["to"].dropna(), network, reading, "to")
    if "patrolled" in reading.frame:
        is_done = reading.respell("patrolled", _is_done, np.float64) == 1
        starts = starts[is_done[starts.index.to_numpy(np.int64)]]
        if waiting := int((~is_done).sum()):
            text = f"Left out, as not patrolled yet: {counted(waiting, 'row')} of {reading.name}."
            reading.notes.append(assumed(text))

    alone = starts.drop(ends.index, errors="ignore")
    assets = {*alone.tolist(), *_rest_of_lines(alone, rows["id"], network).tolist()}
    # Nodes and spans alternate on the way to a source: a node hangs from the span that feeds it.
    span_into = network.tree.span_into
    node_above = network.spans["from_node"].to_numpy()
    above = np.append(np.where(span_into < 0, -1, span_into + len(span_into)), node_above).tolist()
    ties = _ties_by_ends(network)
    for row in ends.index.intersection(starts.index):
        first, last = int(starts[row]), int(ends[row])
        if (tie := ties.get(frozenset((first, last)))) is not None:
            assets |= {first, tie, last}
        elif stretch := _between(above, first, last):
            assets |= stretch
        else:
            text = f'No closed line joins "{rows["id"][row]}" to "{rows["to"][row]}". Correct one.'
            reading.complain("to", {row: text})
    refuse(reading.all_problems(value_problems(reading.table(), PATROLLED_COLUMNS)))

    patrolled = np.array(sorted(assets), np.int64)
    spans = patrolled[patrolled >= len(network.nodes)] - len(network.nodes)
    length_km = network.spans["length_m"].to_numpy()[spans].sum() / M_PER_KM
    text = (
        f"The patrols of {reading.name} cover {counted(len(patrolled) - len(spans), 'node')} and "
        f"{length_km:,.1f} km of spans, which are sound but for the faults that are listed."
    )
    return patrolled, (*reading.table().notes, assumed(text))


def _is_done(cell: object) -> bool:
    """Return whether a cell of a patrol log says that its stretch has been looked at."""
    if squashed(cell) in _LOOKED_AT or re.match(r"\d+([-/.]\w+[-/.]|:)\d", as_plain(cell)):
        return True
    if squashed(cell) in _NOT_YET:
        return False
    if (status := status_of(cell)) is not None:
        return status in (REPAIRED, NO_DAMAGE)
    return parse_flag(cell) == 1


def _ties_by_ends(network: Network) -> dict[frozenset[int], int]:
    """Return each tie's asset. The closed lines between its ends go the long way round."""
    rows = np.flatnonzero(network.spans["device"] == "tie")
    ends = network.spans[["from_node", "to_node"]].to_numpy()[rows].tolist()
    return dict(zip(map(frozenset, ends), (rows + len(network.nodes)).tolist(), strict=True))


def _between(above: list[int], first: int, second: int) -> set[int]:
    """Return the assets from one to another, both included; none if their sources differ."""
    paths = []
    for asset in (first, second):
        paths.append([asset])
        while (asset := above[asset]) >= 0:
            paths[-1].append(asset)
    shared = set(paths[0]) & set(paths[1])
    if not shared:
        return set()
    fork = next(asset for asset in paths[0] if asset in shared)
    return {*paths[0], *paths[1]} - shared | {fork}


def _rest_of_lines(assets: pd.Series, ids: pd.Series, network: Network) -> Ints:
    """Return the spans of the lines that some rows name, and the nodes between those spans."""
    spans, nodes = network.spans, len(network.nodes)
    of_spans = assets[assets >= nodes]
    lines = spans["line"].to_numpy()[of_spans.to_numpy(np.int64) - nodes]
    written = [name.casefold() for name in ids[of_spans.index]]
    named = [
        line
        for line, name in zip(lines, written, strict=True)
        if line and _bare(name) == _bare(line.casefold())
    ]
    chosen = spans[spans["line"].isin(named)]
    inner = chosen.merge(chosen, left_on=["line", "to_node"], right_on=["line", "from_node"])
    rows = np.flatnonzero(spans["line"].isin(named))
    return np.append(rows + nodes, inner["to_node_x"].to_numpy(np.int64))


def _bare(name: str) -> str:
    return name.removeprefix("line:").strip().removeprefix("line.")
