"""Work out what a feeder's coordinates mean, and give every bus a position in metres.

A position is a complex number, whose real part is east and whose imaginary part is north.
"""

import cmath
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from resim.core.arrays import Floats
from resim.core.errors import Note, assumed, warning
from resim.core.geometry import LocalMap
from resim.core.text import counted, listed
from resim.core.units import M_PER_FT, M_PER_IN, M_PER_KM, M_PER_MI
from resim.network.feeder import Branch, Feeder
from resim.network.positions import crs_of, to_degrees

_UNITS = {
    "metres": 1.0,
    "feet": M_PER_FT,
    "kilometres": M_PER_KM,
    "miles": M_PER_MI,
    "thousands of feet": 1000 * M_PER_FT,
    "inches": M_PER_IN,
    "centimetres": 0.01,
}
_UNIT_TOLERANCE = 1.15  # Lines sag and bend, so they are a little longer than the map shows.
# These two bound a line's length over the distance between its ends.
_MOST_SPREAD = 1.5  # In a drawing to scale, its quartiles differ by less than this factor.
_MOST_DETOUR = 3.0  # Coordinates are degrees if that brings it within this factor of 1.

_Walk = list[tuple[str, Branch | None]]
_MISFIT_M = 50.0  # A bus that is misplaced by less, about a span, moves no pole far.
_STRAY_M = 1000.0  # A bus is out of place if this much farther than ten times its line's length.

_LAID_OUT = "The buses are laid out from the lines' lengths."
_ONLY_ROUGH = "Wind angles and distances between lines are therefore only rough."


@dataclass(frozen=True)
class Scale:
    """Turns a model's coordinates into metres.

    Attributes:
        on_map: The map, if the coordinates are degrees.
        swapped: Whether latitude comes first.
        true_to_scale: False for a sketch, of which only the directions are worth keeping.
        unproject: Turns projected coordinates into degrees.
    """

    m_per_unit: float = 1.0
    on_map: LocalMap | None = None
    swapped: bool = False
    true_to_scale: bool = True
    unproject: Callable[[Floats], Floats] | None = None

    def to_metres(self, points: Floats) -> Floats:
        """Return x and y for each row of coordinates."""
        if self.on_map is None:
            return points * self.m_per_unit
        points = self.unproject(points) if self.unproject else points
        lon, lat = points.T[::-1] if self.swapped else points.T
        return np.column_stack(self.on_map.to_metres(lon, lat))


class _Anchor(NamedTuple):
    """The nearest fixed position at or below a bus, and the length of line to it."""

    position: complex
    distance_m: float


def find_scale(feeder: Feeder, crs: str | None) -> tuple[Scale, list[Note]]:
    """Return the scale of the coordinates, which need not be worked out if ``crs`` is given."""
    _drop_unset_points(feeder)
    points = np.array(list(feeder.points.values())).reshape(-1, 2)
    if crs and len(points):
        unproject = partial(to_degrees, crs=crs_of(crs), source=feeder.name)
        return Scale(on_map=LocalMap.around(*unproject(points).T), unproject=unproject), []
    if scale := _degrees(feeder, points):
        order = "latitude, then longitude" if scale.swapped else "longitude and latitude"
        return scale, [assumed(f"The coordinates are {order}.")]
    ratios = _ratios(feeder, Scale())
    if not len(ratios):
        text = f"The model has no coordinates for its lines. {_LAID_OUT} {_ONLY_ROUGH}"
        return Scale(true_to_scale=False), [warning(text)]
    low, median, high = np.quantile(ratios, [0.25, 0.5, 0.75])
    if high > _MOST_SPREAD * low:
        text = f"The coordinates are a sketch, not to scale. {_LAID_OUT} {_ONLY_ROUGH}"
        return Scale(median, true_to_scale=False), [warning(text)]
    for name, m_per_unit in _UNITS.items():
        if abs(math.log(median / m_per_unit)) < math.log(_UNIT_TOLERANCE):
            text = f"The coordinates are in {name}, to judge by the lines' lengths, with y north."
            return Scale(m_per_unit), [assumed(text)]
    text = f"One unit of the coordinates is {median:.4g} m, to judge by the lines' lengths."
    return Scale(median), [assumed(text)]


def position_buses(feeder: Feeder, scale: Scale) -> dict[str, complex]:
    """Return positions: as given where they are to scale, and otherwise from lines' lengths."""
    buses = [bus for bus in feeder.buses() if bus in feeder.points]
    metres = scale.to_metres(np.array([feeder.points[bus] for bus in buses]).reshape(-1, 2))
    given = {bus: complex(x, y) for bus, (x, y) in zip(buses, metres, strict=True)}
    walk = list(feeder.walk())
    if not scale.true_to_scale:
        return _lay_out(walk, {}, given)
    if strays := _strays(feeder, given):
        text = f"The coordinates of {listed(strays)} are far from their lines, and are not used."
        feeder.notes.append(warning(text))
        given = {bus: given[bus] for bus in given.keys() - set(strays)}
    if missing := len(walk) - len(given):
        text = f"Lines' lengths place {counted(missing, 'bus', 'buses')} with no coordinates."
        feeder.notes.append(assumed(text))
    if uneven := _misspaced(feeder, walk, given):
        text = f"{counted(len(uneven), 'bus', 'buses')} move along their lines to fit the lengths."
        feeder.notes.append(assumed(text))
        given = {bus: position for bus, position in given.items() if bus not in uneven}
    return _lay_out(walk, given, given)


def _drop_unset_points(feeder: Feeder) -> None:
    """Forget coordinates of unknown buses, and (0, 0) where it stands for "not known"."""
    points = {bus: feeder.points[bus] for bus in feeder.buses() if bus in feeder.points}
    others = {bus: point for bus, point in points.items() if any(point)}
    spread = np.array(list(others.values()) or [(0.0, 0.0)])
    far_from_origin = np.abs(spread).max(axis=1).min() > np.ptp(spread, axis=0).max()
    unset = len(points) - len(others) > max(3, len(others) / 20)
    if unset or (far_from_origin and len(others) > 1 and not _origin_fits(feeder, others)):
        points = others
    feeder.points = points


def _origin_fits(feeder: Feeder, others: dict[str, tuple[float, float]]) -> bool:
    """Return whether the lines to (0, 0) are drawn to the scale of the rest."""
    at_origin = [b for b in feeder.branches if not {b.start, b.end} <= others.keys()]
    own = _ratios(replace(feeder, branches=at_origin), Scale())
    rest = _ratios(replace(feeder, points=others), Scale())
    if not (len(own) and len(rest)):
        return False
    return bool(abs(math.log(np.median(own) / np.median(rest))) < math.log(_MOST_SPREAD))


def _degrees(feeder: Feeder, points: Floats) -> Scale | None:
    """Return the reading as degrees that fits the lengths, if one does."""
    misfits = {}
    for swapped in (False, True):
        lon, lat = points.T[::-1] if swapped else points.T
        if len(points) and np.abs(lon).max() <= 360 and np.abs(lat).max() <= 90:
            scale = Scale(on_map=LocalMap.around(lon, lat), swapped=swapped)
            errors = np.abs(np.log(_ratios(feeder, scale)))
            if len(errors) and np.median(errors) < math.log(_MOST_DETOUR):
                # Longitude first is the rule, so the other order must fit clearly better.
                handicap = 0.05 if swapped else 0.0
                misfits[scale] = np.minimum(errors, 1).mean() + handicap
    return min(misfits, key=misfits.__getitem__, default=None)


def _ratios(feeder: Feeder, scale: Scale) -> Floats:
    """Return each line's length over the distance that is drawn between its ends."""
    points = feeder.points
    lines = [b for b in feeder.branches if not b.is_link and {b.start, b.end} <= points.keys()]
    if not lines:
        return np.empty(0)
    starts = scale.to_metres(np.array([points[line.start] for line in lines]))
    ends = scale.to_metres(np.array([points[line.end] for line in lines]))
    distance = np.hypot(*(ends - starts).T)
    for place, line in enumerate(lines):
        if line.route:  # It is measured along its bends, whichever way round they are listed.
            bends = scale.to_metres(np.array(line.route))
            ways = (np.vstack([starts[place], way, ends[place]]) for way in (bends, bends[::-1]))
            distance[place] = min(np.hypot(*np.diff(way, axis=0).T).sum() for way in ways)
    length_m = np.array([line.length_m for line in lines])
    return np.asarray(length_m[distance > 0] / distance[distance > 0])


def _misspaced(feeder: Feeder, walk: _Walk, given: dict[str, complex]) -> set[str]:
    """Return the inner buses of each unbranched run that is drawn true only as a whole.

    Some models draw a switch or fuse halfway along the line that it is at the end of.
    """
    at, loaded = feeder.branches_at(), {load.bus for load in feeder.loads}
    runs: dict[str, list[Branch]] = {}  # By the bus that each has reached.
    inner = set()
    for bus, into in walk:
        if into is None or bus not in given or into.start not in given:
            continue
        run = runs.pop(into.start, [])
        run.append(into)
        if len(at[bus]) == 2 and bus not in loaded:
            runs[bus] = run
            continue
        misfit_m = sum(abs(abs(given[b.end] - given[b.start]) - b.length_m) for b in run)
        whole_m = abs(abs(given[bus] - given[run[0].start]) - sum(b.length_m for b in run))
        if misfit_m > max(3 * whole_m, _MISFIT_M):
            inner |= {branch.start for branch in run[1:]}
    return inner


def _strays(feeder: Feeder, given: dict[str, complex]) -> list[str]:
    """Return the buses that are implausibly far from each neighbour that has a position."""
    near, far = set[str](), set[str]()
    for branch in feeder.branches:
        if branch.start in given and branch.end in given:
            distance_m = abs(given[branch.start] - given[branch.end])
            if distance_m > 10 * branch.length_m + _STRAY_M:
                far |= {branch.start, branch.end}
            else:
                near |= {branch.start, branch.end}
    return sorted(far - near) if near else []


def _lay_out(
    walk: _Walk, fixed: dict[str, complex], sketch: dict[str, complex]
) -> dict[str, complex]:
    """Place each bus at its line's length from the bus above it.

    It heads for the nearest fixed bus below it, or else the way the sketch shows. Failing both,
    each branch fans out within its own wedge of directions, so that no two cross.
    """
    leaves, anchors = _from_below(walk, fixed)
    positions: dict[str, complex] = {}
    wedges: dict[str, tuple[float, float]] = {}  # The next free direction, and the angle per leaf.
    beside = sum(fixed.values()) / max(len(fixed), 1)
    for bus, into in walk:
        if into is None:
            anchor, distance_m = anchors.get(bus, (sketch.get(bus, beside), 0.0))
            positions[bus] = anchor - distance_m
            wedges[bus] = (0.0, math.tau / leaves[bus])
            beside += 1000
            continue
        start = positions[into.start]
        direction, per_leaf = wedges[into.start]
        width = per_leaf * leaves[bus]
        wedges[into.start] = (direction + width, per_leaf)
        if bus in anchors:
            anchor, distance_m = anchors[bus]
            share = into.length_m / (into.length_m + distance_m) if distance_m else 1.0
            positions[bus] = fixed.get(bus, start + (anchor - start) * share)
        else:
            drawn = sketch[bus] - sketch[into.start] if {bus, into.start} <= sketch.keys() else 0
            heading = cmath.phase(drawn) if drawn else direction + width / 2
            positions[bus] = start + cmath.rect(into.length_m, heading)
        if bus in sketch and positions[bus] != start:
            direction, width = cmath.phase(positions[bus] - start) - math.pi / 2, math.pi
        wedges[bus] = (direction, width / leaves[bus])
    return positions


def _from_below(walk: _Walk, fixed: dict[str, complex]) -> tuple[Counter[str], dict[str, _Anchor]]:
    """Return the leaves at or below each bus, and the anchor of each that has one."""
    leaves: Counter[str] = Counter()
    anchors = {bus: _Anchor(position, 0.0) for bus, position in fixed.items()}
    for bus, into in reversed(walk):
        leaves[bus] = leaves[bus] or 1
        if into is not None:
            leaves[into.start] += leaves[bus]
            if bus in anchors:
                anchor, distance_m = anchors[bus]
                distance_m += into.length_m
                if into.start not in anchors or distance_m < anchors[into.start].distance_m:
                    anchors[into.start] = _Anchor(anchor, distance_m)
    return leaves, anchors
