"""The actions that can harden a network: where, at what price, and what each one changes.

A *work* is one action on one pole or span. A *lot* is the works that are bought together, such as
the trimming of a zone. Both are passed round as a DataFrame with a row for each work, and the
columns ``action``, ``asset``, ``cents`` and ``lot``.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats, Ints
from resim.core.columns import Table
from resim.core.pole_stock import POLE_CLASSES, POLE_STOCK
from resim.core.units import M_PER_KM
from resim.network.build import fill_nodes, with_columns
from resim.network.model import Network
from resim.network.tables import NODE_COLUMNS, TRIPPING_DEVICES
from resim.scenario.harden import HardenSettings
from resim.studies.hardening.coordination import Protection
from resim.studies.hardening.lots import Lines

POLE_ACTIONS = ("replace", "upgrade", "frp")
DEVICE_ACTIONS = ("recloser", "fuse")
_LONGEST_RUN_POLES = 10
_LARGEST_TRIM_SHARE = 1 / 8  # A zone that would take more of the budget is trimmed in parts.
_SPAN_CHANGES = ("underground", "tree_exposure", "failure_probability")
_POLE_DESCRIPTION = (
    "material",
    "pole_class",
    "length_m",
    "age_years",
    "remaining_strength",
    "attachment_area_m2",
    "failure_probability",
)


@dataclass(frozen=True, eq=False)
class HardeningOptions:
    """The actions that ``[harden]`` allows on a network."""

    network: Network
    settings: HardenSettings
    _latest: dict[object, Network] = field(default_factory=dict)

    def offered(self, budget_cents: int) -> pd.DataFrame:
        """Return every work that has a price, lot by lot. The budget sets the size of lots."""
        tables, lots = [], 0
        for action, assets, lot, usd in self._offers(budget_cents / 100):
            # This order does not depend on that of the tables' rows.
            place = self.network.tree.rank[self.network.asset_nodes[assets]]
            order = np.lexsort((place, lot))
            lot = lots + pd.factorize(lot[order])[0]
            # Rounding the running total keeps the price of a whole line exact.
            cents = np.diff(np.rint(np.cumsum(100 * usd[order])), prepend=0).astype(np.int64)
            columns = {"action": action, "asset": assets[order], "cents": cents, "lot": lot}
            tables.append(pd.DataFrame(columns))
            lots += len(assets)
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def lines(self) -> Lines:
        """The network's overhead lines."""
        return Lines(self.network)

    @cached_property
    def protection(self) -> Protection:
        """The network's tripping devices."""
        return Protection.of(self.network, self.settings.most_fuses_in_series)

    def buried_with(self, works: pd.DataFrame) -> Ints:
        """Return, for each asset, the lot among some works whose burial ends its risk; or -1.

        A pole comes down with a lot only if it carries no other span.
        """
        count, burials = len(self.network.nodes), works[works["action"] == "underground"]
        lot = np.full(len(self.network.spans), -1)
        lot[burials["asset"] - count] = burials["lot"]
        overhead = ~self.network.spans["underground"].to_numpy()
        ends = self.lines.ends[overhead].ravel()
        # A node's spans are all in one lot if the least and greatest of them are the same.
        least, greatest = np.full(count, np.iinfo(np.int64).max), np.full(count, -1)
        np.minimum.at(least, ends, lot[overhead].repeat(2))
        np.maximum.at(greatest, ends, lot[overhead].repeat(2))
        within = (least == greatest) & (self.network.nodes["kind"] == "pole").to_numpy()
        return np.concatenate((np.where(within, least, -1), lot))

    def without_waste(self, works: pd.DataFrame) -> pd.DataFrame:
        """Return the works, except any on a pole that comes down when its wires are buried."""
        if not len(self.spans_of(works, "underground")):
            return works
        return works[~works["asset"].isin(self.taken_down(works))]

    def taken_down(self, works: pd.DataFrame) -> Ints:
        """Return the poles that lose the last of their wires to some works."""
        buried = np.zeros(len(self.network.spans), bool)
        buried[self.spans_of(works, "underground")] = True
        down = np.zeros(len(self.network.nodes), bool)
        down[self.lines.ends[buried]] = True
        down[self.lines.ends[~buried & ~self.network.spans["underground"].to_numpy()]] = False
        return np.flatnonzero(down & (self.network.nodes["kind"] == "pole").to_numpy())

    def touched(self, works: pd.DataFrame) -> Bools:
        """Return whether some works change each asset's risk. A burial unloads its end poles."""
        touched = np.zeros(len(self.network.asset_keys), bool)
        touched[_assets_of(works, *POLE_ACTIONS, "trim", "underground")] = True
        touched[self.lines.ends[self.spans_of(works, "underground")]] = True
        return touched

    def changes_layout(self, works: pd.DataFrame) -> bool:
        """Return whether some works change anything but the chances of faults."""
        return bool(works["action"].isin(("underground", *DEVICE_ACTIONS)).any())

    def settled(self, done: pd.DataFrame, works: pd.DataFrame) -> Bools:
        """Return whether each asset has its final risk, once some of a plan's works are done.

        A new pole is taken to have it at once, even if a later burial is still to lighten its load.
        """
        settled = ~self.touched(works.drop(done.index))
        settled[_assets_of(done, *POLE_ACTIONS)] = True
        return settled

    def spans_of(self, works: pd.DataFrame, *actions: str) -> Ints:
        """Return the spans on which some works are of these actions."""
        return _assets_of(works, *actions) - len(self.network.nodes)

    def length_m(self, works: pd.DataFrame) -> Floats:
        """Return the length of line in each work; NaN for a pole or a device."""
        blank = np.full(len(self.network.nodes), np.nan)
        own = np.append(blank, self.network.spans["length_m"])[works["asset"]]
        return np.where(works["action"].isin(DEVICE_ACTIONS), np.nan, own)

    def apply(self, works: pd.DataFrame, trim_factor: float | None = None) -> Network:
        """Return the network after some works. Assets keep their numbers and random draws.

        Args:
            trim_factor: The share of faults that trimming leaves, if it is no longer fresh.
        """
        if works.empty:
            return self.network
        # The same works are asked for at every moment of their life in turn.
        key = (works_key(works), trim_factor)
        if key not in self._latest:
            self._latest.clear()
            self._latest[key] = self._applied(works, trim_factor)
        return self._latest[key]

    def _applied(self, works: pd.DataFrame, trim_factor: float | None) -> Network:
        before = self.network
        nodes, spans = before.tables.nodes, before.tables.spans
        poles = works[works["action"].isin(POLE_ACTIONS)]
        renewed = poles["asset"].to_numpy()
        nodes = self._renewed(nodes, renewed)
        nodes = self._upgraded(nodes, renewed[poles["action"] == "upgrade"])
        nodes = _with_cells(nodes, renewed[poles["action"] == "frp"], material="frp")

        trimmed = self.spans_of(works, "trim")
        rows = before.spans.iloc[trimmed]
        factor = self.settings.trim_factor if trim_factor is None else trim_factor
        spans = _with_cells(
            spans,
            trimmed,
            tree_exposure=rows["tree_exposure"].fillna(1.0) * factor,
            failure_probability=1 - (1 - rows["failure_probability"]) ** factor,
        )

        buried = self.spans_of(works, "underground")
        spans = _with_cells(spans, buried, underground=1.0, failure_probability=np.nan)
        if len(down := self.taken_down(works)):
            nodes = _with_cells(
                nodes, down, kind="junction", **dict.fromkeys(_POLE_DESCRIPTION, np.nan)
            )
            # A blank count of customers depends on the node's kind, so the old counts are kept.
            nodes = _with_cells(
                nodes, np.arange(len(before.nodes)), customers=before.nodes["customers"]
            )

        devices = before.spans["device"].to_numpy(object, copy=True)
        for action in DEVICE_ACTIONS:
            sites = self.spans_of(works, action)
            spans, devices[sites] = _with_cells(spans, sites, device=action), action
        return _refilled(before, nodes, spans, devices)

    def _offers(self, budget_usd: float) -> Iterator[tuple[str, Ints, Ints, Floats]]:
        """Yield each action that has a price, with its assets and the lot and price of each."""
        nodes, spans, settings = self.network.nodes, self.network.spans, self.settings
        poles = np.flatnonzero(nodes["kind"] == "pole")
        replace_usd = settings.replace_usd if settings.replace else None
        pole_prices = (replace_usd, settings.upgrade_usd, settings.frp_usd)
        for action, usd in zip(POLE_ACTIONS, pole_prices, strict=True):
            if usd is not None:
                # A budget that buys few poles is spent pole by pole.
                run = np.clip(budget_usd // (usd * settings.most_projects), 1, _LONGEST_RUN_POLES)
                lots = self.lines.pole_runs(int(run))[poles]
                yield action, poles, lots, np.full(len(poles), usd)

        length_m = spans["length_m"].to_numpy()
        if (usd := settings.trim_usd_per_km) is not None:
            is_wooded = (~spans["underground"] & (spans["tree_exposure"] != 0)).to_numpy()
            longest_m = M_PER_KM * _LARGEST_TRIM_SHARE * budget_usd / usd
            lots = self.lines.zone_parts(length_m * is_wooded, longest_m)
            rows = np.flatnonzero(is_wooded)
            yield "trim", len(nodes) + rows, lots[rows], usd * length_m[rows] / M_PER_KM
        if (usd := settings.underground_usd_per_km) is not None:
            first = self.lines.stretches(settings.underground_spans)
            rows = np.flatnonzero(first >= 0)
            lots = self.network.tree.rank[spans["to_node"].to_numpy()[first[rows]]]
            yield "underground", len(nodes) + rows, lots, usd * length_m[rows] / M_PER_KM

        devices = (
            ("recloser", settings.recloser_usd, self.lines.recloser_sites),
            ("fuse", settings.fuse_usd, self.lines.fuse_sites),
        )
        for action, usd, find_sites in devices:
            if usd is not None:
                rows = find_sites()
                lots = self.network.tree.rank[spans["to_node"].to_numpy()[rows]]
                yield action, len(nodes) + rows, lots, np.full(len(rows), usd)

    def _renewed(self, nodes: Table, rows: Ints) -> Table:
        """Return the node table with new poles in some rows."""
        factor = self.settings.given_probability_factor
        given = self.network.nodes["failure_probability"].iloc[rows]
        probability = np.nan if factor is None else given * factor
        return _with_cells(
            nodes, rows, age_years=0.0, remaining_strength=np.nan, failure_probability=probability
        )

    def _upgraded(self, nodes: Table, rows: Ints) -> Table:
        """Return the node table with poles of a stronger class in some rows."""
        old = self.network.nodes.iloc[rows]
        places = pd.Index(POLE_CLASSES).get_indexer(old["pole_class"])
        stronger = np.take(POLE_CLASSES, np.maximum(places - self.settings.upgrade_classes, 0))
        # A blank length stands for that of the class, and stronger classes are usually taller.
        usual_m = np.interp(
            places,
            [POLE_CLASSES.index(name) for name in POLE_STOCK],
            [stock.mean_length_m for stock in POLE_STOCK.values()],
        )
        length_m = np.where(old["length_m"].isna(), usual_m, old["length_m"])
        return _with_cells(nodes, rows, pole_class=stronger.astype(object), length_m=length_m)


def works_key(works: pd.DataFrame) -> frozenset[tuple[str, int]]:
    """Return a key that is equal for equal sets of works, whatever their order."""
    return frozenset(zip(works["action"].tolist(), works["asset"].tolist(), strict=True))


def _refilled(before: Network, nodes: Table, spans: Table, devices: np.ndarray) -> Network:
    """Return the network of changed tables. Nothing has moved, so it is not traced again."""
    filled = before.nodes
    if not nodes.frame.equals(before.tables.nodes.frame):
        filled = with_columns(nodes.frame, NODE_COLUMNS)
        fill_nodes(filled)
    given = spans.frame.reset_index(drop=True).reindex(columns=_SPAN_CHANGES).astype(np.float64)
    # A blank exposure keeps the value that it was filled with, which is 0 on a tower line.
    given["tree_exposure"] = given["tree_exposure"].fillna(before.spans["tree_exposure"])
    given["underground"] = given["underground"] == 1
    return replace(
        before,
        nodes=filled.assign(**before.nodes[["x_m", "y_m", "lon", "lat"]]),
        spans=before.spans.assign(**given, device=pd.Series(devices, dtype=object)),
        zones=before.tree.partition(np.isin(devices, TRIPPING_DEVICES)),
        tables=replace(before.tables, nodes=nodes, spans=spans),
    )


def _assets_of(works: pd.DataFrame, *actions: str) -> Ints:
    assets: Ints = works["asset"].to_numpy(np.int64)
    return assets[np.isin(works["action"].to_numpy(), actions)]


def _with_cells(table: Table, rows: Ints, **values: object) -> Table:
    """Return a table with some rows' cells changed. It gains a column only to hold a value."""
    frame = table.frame.copy()
    for name, value in values.items():
        new = np.broadcast_to(np.asarray(value), len(rows))
        if len(rows) and (name in frame or not pd.isna(new).all()):
            old = frame.get(name, pd.Series(np.nan, frame.index))
            is_text = new.dtype.kind in "OU" or old.dtype.kind == "O"
            cells = old.to_numpy(object if is_text else np.float64, copy=True)
            cells[rows] = new
            frame[name] = cells
    return replace(table, frame=frame)
