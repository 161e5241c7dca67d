"""Find the nodes, spans and lines that the ids in a user's table name."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from resim.core.text import did_you_mean, listed
from resim.network.model import Network
from resim.readers.tables.reading import Reading


def look_up(ids: pd.Series, network: Network) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each pair of a row and an asset that it names, and the names that were tried."""
    names = _names(network)
    found = _matches(ids, names)
    if len(left := ids.drop(found["row"])):
        names = pd.concat([names, _names_by_ends(network)])
        loose = names.assign(name=names["name"].str.casefold().str.removeprefix("line."))
        left = left.str.casefold().str.replace(r"^line\.", "line:", regex=True)
        found = pd.concat([found, _matches(left, loose)])
    return found, names


def find_assets(
    ids: pd.Series, network: Network, reading: Reading, column: str = "id"
) -> pd.Series:
    """Return the asset of each row that names exactly one, and complain of the other rows."""
    found, names = look_up(ids, network)
    unknown = ids.drop(found["row"])
    for (row, name), hint in zip(unknown.items(), _hints(unknown, names["name"]), strict=True):
        message = (
            f'"{name}" is not a node, span or line of the network. {hint or "Correct the id."}'
        )
        reading.complain(column, {row: message})
    ambiguous = found["row"].duplicated(keep=False)
    for row, rivals in found[ambiguous].groupby("row"):
        choices = [f"{what}:{name}" for what, name in rivals[["what", "written"]].to_numpy()]
        message = f'"{ids[row]}" is ambiguous. Write {listed(choices, "or")}.'
        reading.complain(column, {row: message})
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
