"""The actions that can harden a network: where, at what price, and what each one changes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats, Ints
from resim.core.columns import Table
from resim.core.errors import Note, assumed
from resim.core.pole_stock import POLE_CLASSES, POLE_STOCK
from resim.core.text import counted
from resim.core.units import M_PER_KM
from resim.network.build import fill_nodes, with_columns
from resim.network.model import Network
from resim.network.runs import Runs, find_runs
from resim.network.tables import NODE_COLUMNS, TRIPPING_DEVICES
from resim.scenario.harden import HardenSettings

POLE_ACTIONS = ("replace", "upgrade", "frp")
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
    """The actions that ``[harden]`` allows on a network.

    Its methods take and return actions as a DataFrame of ``action``, ``asset`` and ``cents``.
    Lines are buried in stretches of several spans, and the asset of an ``underground`` action is
    the first span of its stretch.
    """

    network: Network
    settings: HardenSettings

    def offered(self) -> pd.DataFrame:
        """Return every action that has a price, grouped by action."""
        nodes, spans, settings = self.network.nodes, self.network.spans, self.settings
        poles = np.flatnonzero(nodes["kind"] == "pole")
        wooded = np.flatnonzero(~spans["underground"] & (spans["tree_exposure"] != 0))
        length_km = spans["length_m"].to_numpy() / M_PER_KM
        heads = np.unique(self._stretch[self._stretch >= 0])
        buried_km = self._stretch_km[heads]
        replace_usd = settings.replace_usd if settings.replace else None
        # Each action has a price, the assets that it suits, and the poles or kilometres in each.
        offers = {
            "replace": (replace_usd, poles, 1.0),
            "upgrade": (settings.upgrade_usd, poles, 1.0),
            "frp": (settings.frp_usd, poles, 1.0),
            "trim": (settings.trim_usd_per_km, len(nodes) + wooded, length_km[wooded]),
            "underground": (settings.underground_usd_per_km, len(nodes) + heads, buried_km),
        }
        tables = [
            pd.DataFrame({"action": action, "asset": assets, "cents": np.rint(100 * usd * amount)})
            for action, (usd, assets, amount) in offers.items()
            if usd is not None
        ]
        actions = pd.concat(tables, ignore_index=True)
        return actions.assign(cents=actions["cents"].clip(lower=1).astype(np.int64))

    @cached_property
    def buried_with(self) -> Ints:
        """For each asset, the asset of the ``underground`` action that ends its risk; or -1.

        A pole comes down with a stretch only if it carries no other span.
        """
        count = len(self.network.nodes)
        stretch = np.where(self._stretch >= 0, count + self._stretch, -1)
        overhead = ~self.network.spans["underground"].to_numpy()
        ends = self._ends[overhead].ravel()
        # A node's spans are all in one stretch if the least and greatest of them are the same.
        least, greatest = np.full(count, np.iinfo(np.int64).max), np.full(count, -1)
        np.minimum.at(least, ends, stretch[overhead].repeat(2))
        np.maximum.at(greatest, ends, stretch[overhead].repeat(2))
        within = (least == greatest) & (self.network.nodes["kind"] == "pole").to_numpy()
        return np.concatenate((np.where(within, least, -1), stretch))

    def without_waste(self, actions: pd.DataFrame) -> pd.DataFrame:
        """Return the actions, except any on a pole that comes down when its wires are buried."""
        down = np.flatnonzero(self._taken_down(self._buried(actions)))
        return actions[~actions["asset"].isin(down)]

    def length_m(self, actions: pd.DataFrame) -> Floats:
        """Return the length of line in each action; NaN for one on a pole."""
        blank = np.full(len(self.network.nodes), np.nan)
        own = np.append(blank, self.network.spans["length_m"])[actions["asset"]]
        stretch = np.append(blank, self._stretch_km * M_PER_KM)[actions["asset"]]
        return np.asarray(np.where(actions["action"] == "underground", stretch, own))

    def apply(self, actions: pd.DataFrame) -> Network:
        """Return the network after some actions. Assets keep their numbers and random draws."""
        before = self.network
        nodes, spans = before.tables.nodes, before.tables.spans
        poles = actions[actions["action"].isin(POLE_ACTIONS)]
        renewed = poles["asset"].to_numpy()
        nodes = self._renewed(nodes, renewed)
        nodes = self._upgraded(nodes, renewed[poles["action"] == "upgrade"])
        nodes = _with_cells(nodes, renewed[poles["action"] == "frp"], material="frp")

        trimmed = actions["asset"][actions["action"] == "trim"].to_numpy() - len(before.nodes)
        rows, factor = before.spans.iloc[trimmed], self.settings.trim_factor
        spans = _with_cells(
            spans,
            trimmed,
            tree_exposure=rows["tree_exposure"].fillna(1.0) * factor,
            failure_probability=1 - (1 - rows["failure_probability"]) ** factor,
        )

        buried = self._buried(actions)
        spans = _with_cells(
            spans, np.flatnonzero(buried), underground=1.0, failure_probability=np.nan
        )
        down = np.flatnonzero(self._taken_down(buried))
        if len(down):
            nodes = _with_cells(
                nodes, down, kind="junction", **dict.fromkeys(_POLE_DESCRIPTION, np.nan)
            )
            # A blank count of customers depends on the node's kind, so the old counts are kept.
            nodes = _with_cells(
                nodes, np.arange(len(before.nodes)), customers=before.nodes["customers"]
            )

        return _refilled(before, nodes, spans)

    def notes(self) -> list[Note]:
        """Return what the actions on offer assume."""
        nodes, settings, notes = self.network.nodes, self.settings, []
        poles = nodes[nodes["kind"] == "pole"]
        given = int((poles["failure_probability"] > 0).sum())
        renews = settings.replace or settings.upgrade_usd or settings.frp_usd
        if given and renews and settings.given_probability_factor is None:
            notes.append(
                f"For {counted(given, 'pole')} with a failure_probability, a new pole takes its "
                "probability from the fragility model and the hazard instead. To scale the given "
                "one, set harden.given_probability_factor."
            )
        if settings.upgrade_usd and (blank := int(poles["length_m"].isna().sum())):
            notes.append(
                f"For {counted(blank, 'pole')} with no length_m, an upgrade is as long as the mean "
                "pole of the old class."
            )
        if settings.trim_usd_per_km:
            notes.append(
                f"Trimming leaves {settings.trim_factor:g} of a span's rate of faults, whether "
                "modelled or given (harden.trim_factor)."
            )
        return [assumed(text) for text in notes]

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

    def _buried(self, actions: pd.DataFrame) -> Bools:
        """Return which spans the actions put underground."""
        heads = actions["asset"][actions["action"] == "underground"] - len(self.network.nodes)
        return np.isin(self._stretch, heads)

    def _taken_down(self, buried: Bools) -> Bools:
        """Return which nodes are poles that lose the last of their wires."""
        down = np.zeros(len(self.network.nodes), bool)
        down[self._ends[buried]] = True
        down[self._ends[~buried & ~self.network.spans["underground"].to_numpy()]] = False
        return np.asarray(down & (self.network.nodes["kind"] == "pole").to_numpy())

    @cached_property
    def _ends(self) -> Ints:
        """The two nodes that hold each span up. Wires at a switch hang on the switch's pole."""
        ends = np.array(self.network.spans[["from_node", "to_node"]], np.int64)
        ends[self._runs.spans] = self._runs.ends
        return ends

    @cached_property
    def _runs(self) -> Runs:
        return find_runs(self.network.nodes, self.network.spans)

    @cached_property
    def _stretch(self) -> Ints:
        """For each span, the first span of its stretch; -1 for ties, cables and tower lines."""
        nodes, spans, tree = self.network.nodes, self.network.spans, self.network.tree
        start, end = spans[["from_node", "to_node"]].to_numpy(np.int64).T
        runs, is_tower = self._runs, (nodes["kind"] == "tower").to_numpy()
        at_tower = is_tower[start] | is_tower[end]
        at_tower[runs.spans] |= runs.ends_at(is_tower) > 0
        eligible = ~at_tower & (~spans["underground"] & (spans["device"] != "tie")).to_numpy()
        follows_eligible = np.append(eligible, False)[tree.span_into[start]]
        cut = ~eligible | ~follows_eligible | spans["device"].isin(TRIPPING_DEVICES).to_numpy()
        # Depth is counted in spans as they are built, so a junction between two poles adds none.
        ends_span = runs.is_support.copy()
        ends_span[runs.ends[runs.ends_run]] = True
        above = tree.upstream_total(ends_span.astype(np.float64)) - ends_span
        lines = tree.partition(cut)
        depth = above - above[lines.head[lines.of_node]]
        cut |= ends_span[start] & (depth[end] % self.settings.underground_spans == 0)
        stretches = tree.partition(cut)
        return np.where(eligible, tree.span_into[stretches.head[stretches.of_node[end]]], -1)

    @cached_property
    def _stretch_km(self) -> Floats:
        """For each span, the length of the stretch that starts with it."""
        length_km = self.network.spans["length_m"].to_numpy() / M_PER_KM
        totals = np.bincount(self._stretch + 1, length_km, len(length_km) + 1)
        return totals[1:].astype(np.float64)


def _refilled(before: Network, nodes: Table, spans: Table) -> Network:
    """Return the network of changed tables. Nothing has moved, so it is not traced again."""
    filled = with_columns(nodes.frame, NODE_COLUMNS)
    fill_nodes(filled)
    given = spans.frame.reset_index(drop=True).reindex(columns=_SPAN_CHANGES).astype(np.float64)
    # A blank exposure keeps the value that it was filled with, which is 0 on a tower line.
    given["tree_exposure"] = given["tree_exposure"].fillna(before.spans["tree_exposure"])
    return replace(
        before,
        nodes=filled.assign(**before.nodes[["x_m", "y_m", "lon", "lat"]]),
        spans=before.spans.assign(**given.assign(underground=given["underground"] == 1)),
        tables=replace(before.tables, nodes=nodes, spans=spans),
    )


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
