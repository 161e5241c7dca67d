"""Known damage, from a list of the nodes, spans or lines that have failed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from resim.core.columns import Column, value_problems
from resim.core.errors import Note, assumed, refuse, warning
from resim.core.frames import TableSource
from resim.core.text import counted, did_you_mean, listed
from resim.damage.faults import Faults
from resim.network.model import Network
from resim.readers.tables.cells import as_text
from resim.readers.tables.grid import Grid, read_grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.reading import Reading

DAMAGE_COLUMNS = (
    Column(
        "id",
        "text",
        "the id of a node or a span, or the name of a line",
        required=True,
        aliases=(
            "asset_id",
            "asset",
            "pole_id",
            "pole_number",
            "pole_num",
            "pole_no",
            "pole_tag",
            "node_id",
            "span_id",
            "line_id",
            "tag",
            "pole",
            "node",
            "span",
            "line",
            "name",
        ),
    ),
    Column(
        "repair_h",
        "number",
        "the hours that the repair takes (0 or more)",
        minimum=0,
        maximum=1e5,
        aliases=("repair_time_h", "repair_duration_h", "duration_h", "time_to_repair_h", "hours"),
    ),
    Column(
        "damaged",
        "flag",
        "no for a row that is to be passed over",
        aliases=("is_damaged", "failed", "broken"),
    ),
)


def read_damage(path: TableSource, network: Network) -> tuple[Faults, tuple[Note, ...]]:
    """Read the faults at time 0, in the order of the network's assets.

    An id names a node, a span, or an imported line, which is cut at its first span. It is matched
    as written, or else in any case and without OpenDSS's "Line." before it. A span may also be
    named by its ends, as "A-B" or "B-A".
    """
    vocabulary = Vocabulary(DAMAGE_COLUMNS, None)
    grid = read_grid(path, vocabulary)
    reading = Reading(grid, vocabulary, keep_other=False)
    if "repair_h" in reading.unitless:
        reading.demand_unit("repair_h")
    frame = reading.frame.reset_index(drop=True)
    ids = frame["id"].dropna() if "id" in frame else pd.Series(dtype=object)
    if (undamaged := frame.reindex(columns=["damaged"])["damaged"] == 0).any():
        ids = ids[~undamaged[ids.index]]
        text = (
            f"Left out, as not damaged: {counted(int(undamaged.sum()), 'row')} of {reading.name}."
        )
        reading.notes.append(assumed(text))
    assets = _find_assets(ids, network, reading)
    repair_h = frame.get("repair_h", pd.Series(np.nan, frame.index))[assets.index]
    by_asset = repair_h.groupby(assets)
    disputed = by_asset.transform("min") < by_asset.transform("max")
    text = '"{}" is listed again with another repair time. Keep one row.'
    reading.complain("id", {row: text.format(ids[row]) for row in assets.index[disputed]})
    refuse(reading.all_problems(value_problems(reading.table(), DAMAGE_COLUMNS)))

    known_h = by_asset.max()
    notes = [*reading.table().notes, *_ambiguity_warnings(reading, grid, vocabulary, network)]
    if repeats := len(assets) - len(known_h):
        notes.append(
            assumed(f"{counted(repeats, 'row')} of {reading.name} repeat a fault already listed.")
        )
    if not len(known_h):
        notes.append(assumed(f"Nothing is damaged, as {reading.name} lists no faults."))
    elif "repair_h" in frame and (blank := int(known_h.isna().sum())):
        notes.append(
            assumed(f"repair_h is drawn at random for {counted(blank, 'fault')} left blank.")
        )
    hours = known_h.to_numpy(np.float64) if known_h.notna().any() else None
    return Faults(known_h.index.to_numpy(np.int64), np.zeros(len(known_h)), hours), tuple(notes)


def _ambiguity_warnings(
    reading: Reading, grid: Grid, vocabulary: Vocabulary, network: Network
) -> Iterator[Note]:
    """Warn where the table could as well mean other faults than those that are read."""
    marks = reading.frame.reindex(columns=["damaged"])["damaged"]
    if (marks == 1).any() and (blank := int(marks.isna().sum())):
        yield warning(
            f'"{reading.headers["damaged"]}" in {reading.name} is blank in {counted(blank, "row")}'
            ". A blank counts as damaged, so enter no for whatever is sound."
        )
    # The numbers of tickets under "id" may by chance be the ids of poles too.
    used = reading.headers["id"]
    for header, cells in grid.frame.items():
        meaning = vocabulary.meaning(header)
        if meaning and meaning.column.name == "id" and as_text(header) != used:
            names = cells[reading.frame.index].map(as_text)
            if names.isin(network.asset_ids).all() and (names != reading.frame["id"]).any():
                yield warning(
                    f'In {reading.name}, the faults are read from "{used}", but "{header}" names '
                    "parts of the network too. Remove or rename the one that is not meant."
                )


def _find_assets(ids: pd.Series, network: Network, reading: Reading) -> pd.Series:
    """Return the asset of each row that names exactly one, and complain of the other rows."""
    names = _names(network)
    found = _matches(ids, names)
    if len(left := ids.drop(found["row"])):
        names = pd.concat([names, _names_by_ends(network)])
        loose = names.assign(name=names["name"].str.casefold().str.removeprefix("line."))
        left = left.str.casefold().str.replace(r"^line\.", "line:", regex=True)
        found = pd.concat([found, _matches(left, loose)])

    unknown = ids.drop(found["row"])
    for (row, name), hint in zip(unknown.items(), _hints(unknown, names["name"]), strict=True):
        message = (
            f'"{name}" is not a node, span or line of the network. {hint or "Correct the id."}'
        )
        reading.complain("id", {row: message})
    ambiguous = found["row"].duplicated(keep=False)
    for row, rivals in found[ambiguous].groupby("row"):
        choices = [f"{what}:{name}" for what, name in rivals[["what", "written"]].to_numpy()]
        message = f'"{ids[row]}" is ambiguous. Write {listed(choices, "or")}.'
        reading.complain("id", {row: message})
    return found[~ambiguous].set_index("row")["asset"].sort_index()


def _hints(unknown: pd.Series, names: pd.Series) -> Iterator[str]:
    """Suggest an id for each unknown one, first of all one that a spreadsheet would have made."""
    if unknown.empty:
        return
    by_number = {name.lstrip("0"): name for name in names[::-1]}
    for name in unknown:
        if padded := by_number.get(name.removesuffix(".0")):
            yield f'Did you mean "{padded}"? A spreadsheet may have taken it for a number.'
        else:
            yield did_you_mean(name, names, len(unknown))


def _names(network: Network) -> pd.DataFrame:
    """Return every name of an asset, with what it is the name of."""
    spans = network.spans.assign(asset=np.arange(len(network.spans)) + len(network.nodes))
    # A line is cut at the span that bears its name, or else at the first that carries power.
    rank = network.tree.rank[spans["to_node"]]
    order = np.lexsort((rank, spans["device"] == "tie", spans["id"] != spans["line"]))
    lines = spans.iloc[order].query("line != ''").drop_duplicates("line")
    return pd.concat(
        [
            _named("node", network.nodes["id"], np.arange(len(network.nodes))),
            _named("span", spans["id"], spans["asset"]),
            _named("line", lines["line"], lines["asset"]),
        ]
    )


def _names_by_ends(network: Network) -> pd.DataFrame:
    spans = network.spans
    assets = np.arange(len(spans)) + len(network.nodes)
    forwards, backwards = spans["from"] + "-" + spans["to"], spans["to"] + "-" + spans["from"]
    both = pd.concat([_named("span", forwards, assets), _named("span", backwards, assets)])
    return both.assign(written=np.tile(spans["id"].to_numpy(), 2))


def _named(what: str, names: pd.Series, assets: pd.Series | np.ndarray) -> pd.DataFrame:
    name = pd.Series(names.to_numpy(object), dtype=object)
    return pd.DataFrame({"what": what, "name": name, "written": name, "asset": np.asarray(assets)})


def _matches(ids: pd.Series, names: pd.DataFrame) -> pd.DataFrame:
    """Return each pair of a row and an asset that it names, as "A" or as "node:A"."""
    rows = pd.DataFrame({"row": ids.index, "name": ids.to_numpy(object)}).astype({"name": object})
    found = rows.merge(names.astype({"name": object}), on="name")
    parts = ids.drop(found["row"]).str.extract(r"(?s)^(?P<what>node|span|line): *(?P<name>.+)")
    prefixed = parts.dropna().astype(object).reset_index(names="row")
    if len(prefixed):
        found = pd.concat([found, prefixed.merge(names.astype(dict.fromkeys(parts, object)))])
    return found.drop_duplicates(["row", "asset"])
