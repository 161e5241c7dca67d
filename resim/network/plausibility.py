"""One check of a whole imported network: does it look like any real distribution system?

Whatever the format, a misread layer, unit or column shows in a few figures. The limits are assumed,
and wide: they are for misreadings, and not for unusual networks. They change no result.
"""

from collections.abc import Iterator

import numpy as np

from resim.core.errors import Note, warning
from resim.core.text import counted, percent
from resim.network.model import Network
from resim.network.settings import option

_POLES_PER_KM = (6.0, 80.0)  # Mean spans of 167 m and 12.5 m.
_MOST_UNDERGROUND = 0.95
_MOST_CUSTOMERS_IN_ZONE = 10_000
_MOST_POLES_IN_ZONE = 1_000
_LONGEST_REACH_KM = 200.0
_NARROWEST_M = 20.0
# A sketch that is smaller than these is too small to judge.
_LEAST_KM = 0.5
_FEWEST_NODES = 20


def implausibilities(network: Network) -> tuple[Note, ...]:
    """Return a warning for each figure of the whole that no real network has."""
    checks = (_poles_and_cable, _zones, _extent)
    opening = "This looks like no real network:"
    return tuple(warning(f"{opening} {text}") for check in checks for text in check(network))


def _distribution_km(network: Network) -> np.ndarray:
    """Return each span's length, or 0 if it has no wires or is a transmission line."""
    spans, is_pole = network.spans, (network.nodes["kind"] == "pole").to_numpy()
    is_tower = (network.nodes["kind"] == "tower").to_numpy()
    ends = spans[["from_node", "to_node"]].to_numpy()
    # Feeder models have no towers, and mark their high-voltage lines as clear of trees.
    is_high = is_tower[ends].any(axis=1) | ((spans["tree_exposure"] == 0) & ~is_pole[ends].all(1))
    return np.where(is_high | (spans["conductors"] == 0), 0.0, spans["length_m"] / 1e3)


def _poles_and_cable(network: Network) -> Iterator[str]:
    length_km, cable = _distribution_km(network), network.spans["underground"].to_numpy()
    overhead_km, whole_km = length_km[~cable].sum(), length_km.sum()
    poles = int((network.nodes["kind"] == "pole").sum())
    found = f"{counted(poles, 'pole')} on {overhead_km:,.2f} km of overhead line"
    usual = "where 10 to 40 a km is usual"
    if overhead_km >= _LEAST_KM and poles < _POLES_PER_KM[0] * overhead_km:
        yield (
            f"{found}, {usual}. Only those can fail. Poles may be missing, cable may be read as "
            "overhead, or the lengths may be in another unit."
        )
    elif poles >= _FEWEST_NODES and poles > _POLES_PER_KM[1] * overhead_km:
        yield (
            f"{found}, {usual}. Other points may be read as poles, overhead line may be read as "
            "cable, or the lengths may be in another unit."
        )
    if whole_km >= 4 * _LEAST_KM and overhead_km < (1 - _MOST_UNDERGROUND) * whole_km:
        yield (
            f"{percent(1 - overhead_km / whole_km)} of its {whole_km:,.1f} km is underground, so "
            "wind can do it little harm. Check which lines are read as cable."
        )


def _zones(network: Network) -> Iterator[str]:
    nodes, zones = network.nodes, network.zones
    if len(nodes) < _FEWEST_NODES:
        return
    customers = zones.total(nodes["customers"].to_numpy(np.float64))
    poles = zones.total((nodes["kind"] == "pole").to_numpy(np.float64))
    excess = np.maximum(customers / _MOST_CUSTOMERS_IN_ZONE, poles / _MOST_POLES_IN_ZONE)
    if excess[worst := int(excess.argmax())] > 1:
        has_fuses = (network.spans["device"] == "fuse").any()
        remedy = "" if has_fuses else f", or fuse the laterals with {option('lateral_fuses')}"
        yield (
            f'the zone that starts at "{nodes["id"].iat[zones.head[worst]]}" has '
            f"{counted(int(customers[worst]), 'customer')} and "
            f"{counted(int(poles[worst]), 'pole')} behind one device, and any fault there puts "
            f"them all out. Add the missing substations and devices{remedy}."
        )


def _extent(network: Network) -> Iterator[str]:
    nodes, tree = network.nodes, network.tree
    into_km = np.append(_distribution_km(network), 0.0)[tree.span_into]
    reach_km = tree.upstream_total(into_km)
    if reach_km[farthest := int(reach_km.argmax())] > _LONGEST_REACH_KM:
        yield (
            f'"{nodes["id"].iat[farthest]}" is {reach_km[farthest]:,.0f} km of line from its '
            "source. A position may be wrong, substations may be missing, or the lengths may be "
            "in another unit."
        )
    across_m = np.hypot(np.ptp(nodes["x_m"].to_numpy()), np.ptp(nodes["y_m"].to_numpy()))
    if len(nodes) >= _FEWEST_NODES and across_m < _NARROWEST_M:
        yield (
            f"its {counted(len(nodes), 'node')} lie within {across_m:.1f} m. The positions may be "
            "in another unit."
        )
