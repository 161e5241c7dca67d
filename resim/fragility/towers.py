"""Give each tower a curve: a published one, or the nearest that ``resim tower`` has made."""

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats, Ints
from resim.core.errors import InputError, Note, assumed, key_problem, warning
from resim.core.geometry import LocalMap
from resim.core.text import counted, listed
from resim.core.units import M_PER_KM
from resim.fragility.curves import PUBLISHED_CURVES
from resim.fragility.model import Group, LognormalCurves, SharedCurve
from resim.fragility.wires import Wires

_DEFAULT_TOWER = "panteli_base_tower"

# A tower draws a warning if its curve is for a cell farther off than this, or for a bearing that
# differs by more than half the usual step between orientations.
_FAR_KM = 100.0
_HALF_STEP_DEG = 11.25


def tower_groups(
    nodes: pd.DataFrame, towers: Bools, wires: Wires, curves: pd.DataFrame | None, cell: str | None
) -> tuple[list[Group], list[Note]]:
    """Return the model of the nodes marked as ``towers``, from the user's ``curves`` if any."""
    assets = np.flatnonzero(towers)
    if not len(assets):
        return [], []
    if curves is None:
        curve = PUBLISHED_CURVES[_DEFAULT_TOWER]
        note = assumed(
            f'The published curve "{_DEFAULT_TOWER}" (a UK design, median {curve.median_ms:g} m/s) '
            f"stands for {counted(len(assets), 'tower')}. Set fragility.tower_curves for your own."
        )
        return [(assets, SharedCurve(curve))], [note]
    bearing_deg = wires.line_bearing_deg()[assets]
    model, notes = _tower_model(nodes[towers], bearing_deg, curves, cell)
    return [(assets, model)], notes


def _tower_model(
    towers: pd.DataFrame, bearing_deg: Floats, curves: pd.DataFrame, cell: str | None
) -> tuple[LognormalCurves, list[Note]]:
    """Return the towers' curves, each of the nearest orientation in the nearest cell.

    A curve is in the storm's greatest gust, and already allows for how its direction turns.

    Args:
        towers: Their rows of the node table.
        bearing_deg: The line's bearing at each, clockwise from north.
        curves: ``cell``, ``orientation_deg``, ``median_ms`` and ``beta``, and the cell's ``lon``
            and ``lat`` or NaN.
        cell: The cell for all towers, if the user named one.
    """
    cells = curves.drop_duplicates("cell")
    cell_of, notes = _choose_cells(towers, cells, cell)
    chosen, off_deg = np.empty(len(towers), np.int64), np.empty(len(towers))
    for number in np.unique(cell_of):
        here = cell_of == number
        rows = np.flatnonzero(curves["cell"] == cells["cell"].iat[number])
        turn_deg = bearing_deg[here, None] - curves["orientation_deg"].to_numpy()[rows]
        turn_deg = np.abs((turn_deg + 90) % 180 - 90)
        chosen[here], off_deg[here] = rows[turn_deg.argmin(axis=1)], turn_deg.min(axis=1)
    if askew := int((off_deg > _HALF_STEP_DEG + 1e-6).sum()):
        notes.append(
            warning(
                f"The nearest orientation in tower_curves is up to {off_deg.max():.0f}° from the "
                f"line's bearing for {counted(askew, 'tower')}."
            )
        )
    median_ms, beta = (curves[name].to_numpy(np.float64)[chosen] for name in ("median_ms", "beta"))
    return LognormalCurves(median_ms, beta), notes


def _choose_cells(
    towers: pd.DataFrame, cells: pd.DataFrame, named: str | None
) -> tuple[Ints, list[Note]]:
    names = cells["cell"].tolist()
    if named is not None:
        if named not in names:
            message = f'"{named}" is not a cell of tower_curves. Use {listed(names, "or")}.'
            raise InputError(key_problem("fragility.tower_cell", message))
        return np.full(len(towers), names.index(named)), []

    if not (towers["lon"].isna().any() or cells[["lon", "lat"]].isna().any(axis=None)):
        return _nearest_cells(towers, cells)
    if len(names) == 1:
        note = assumed(f'All towers take the curves of the one cell, "{names[0]}".')
        return np.zeros(len(towers), np.int64), [note]
    unplaced = "the network" if towers["lon"].isna().any() else "that file"
    message = (
        f"tower_curves has {len(names):,} cells, and {unplaced} has no lon and lat to choose "
        f"by. Name one: {listed(names, 'or')}."
    )
    raise InputError(key_problem("fragility.tower_cell", message))


def _nearest_cells(towers: pd.DataFrame, cells: pd.DataFrame) -> tuple[Ints, list[Note]]:
    from scipy.spatial import KDTree

    degrees = [(frame["lon"].to_numpy(), frame["lat"].to_numpy()) for frame in (towers, cells)]
    local = LocalMap.around(*degrees[0])
    towers_m, cells_m = (np.column_stack(local.to_metres(lon, lat)) for lon, lat in degrees)
    distance_m, nearest = KDTree(cells_m).query(towers_m)
    if far := int((distance_m > _FAR_KM * M_PER_KM).sum()):
        text = (
            f"The nearest cell of tower_curves is up to {distance_m.max() / M_PER_KM:,.0f} km from "
            f"{counted(far, 'tower')}, whose storms may differ."
        )
        return nearest, [warning(text)]
    return nearest, []
