"""A map of a network and its protection zones."""

from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from resim.core.arrays import Bools, Floats, Ints
from resim.core.geometry import lon_near
from resim.core.text import counted
from resim.network.model import Network, Partition
from resim.output.figures.style import COLOURS, detached_axes, literal, save_figure, styled

_PAGE_SIZE_IN = (11.0, 8.5)
_ZONE_COLOURS = COLOURS[:6]
_DEVICE_MARKERS = {
    "breaker": "s",
    "recloser": "D",
    "sectionalizer": "^",
    "fuse": "o",
    "switch": "x",
}
_MOST_MARKERS = 1_500  # More of one kind would hide the lines.
_MOST_POLE_DOTS = 300
_MOST_NAMED_SOURCES = 12
_SPANS_PER_PATH = 20_000  # Matplotlib draws long paths fast, but cannot draw endless ones.


def network_map(network: Network, ax: Axes | None = None) -> Axes:
    """Draw the spans in a colour for each protection zone, with sources, devices and ties."""
    ax, nodes, spans = styled(ax), network.nodes, network.spans
    points = _set_up_axes(ax, network)
    ends = points[spans[["from_node", "to_node"]].to_numpy()]
    width = float(np.clip(60 / np.sqrt(len(spans) + 1), 0.2, 2.0))
    colour = _zone_colours(network.zones)[network.zones.of_node]
    span_colour = colour[spans["to_node"].to_numpy()]
    device, cable = spans["device"].to_numpy(), spans["underground"].to_numpy()
    is_tie = device == "tie"

    legend = []
    for label, shown in (("Overhead", ~cable), ("Underground", cable)):
        style: Literal["-", ":"] = "-" if label == "Overhead" else ":"
        for index, name in enumerate(_ZONE_COLOURS):
            chosen = shown & ~is_tie & (span_colour == index)
            _draw_spans(ax, ends[chosen], color=name, linewidth=width, linestyle=style)
        if (shown & ~is_tie).any():
            legend.append(Line2D([], [], color=COLOURS[0], linestyle=style, label=label))
    if is_tie.any():
        _draw_spans(ax, ends[is_tie], color="black", linewidth=max(width, 0.5), linestyle="--")
        legend += _mark(ax, ends.mean(axis=1), is_tie, "Open tie", "P", 3 + 2 * width, "white")

    kind = nodes["kind"].to_numpy()
    if len(nodes) <= _MOST_POLE_DOTS:
        legend += _mark(
            ax, points, np.isin(kind, ("pole", "tower")), "Pole or tower", ".", 4, "0.3"
        )
    near_start = ends[:, 0] + 0.25 * (ends[:, 1] - ends[:, 0])
    for name, marker in _DEVICE_MARKERS.items():
        size = (3.5 if name in ("breaker", "recloser") else 2) + 1.5 * width
        legend += _mark(ax, near_start, device == name, name.capitalize(), marker, size, "white")
    sources = kind == "source"
    legend += _mark(ax, points, sources, "Source", "*", 13 if sources.sum() < 50 else 4, "black")
    if sources.sum() <= _MOST_NAMED_SOURCES:
        for name, point in zip(nodes["id"][sources], points[sources], strict=True):
            ax.annotate(literal(name[:30]), point, (7, 7), textcoords="offset points", size=8)

    zones = len(network.zones) - int(sources.sum())
    ax.set_title(
        f"{counted(zones, 'protection zone')}, each in a colour unlike the one above it", size=10
    )
    ax.legend(handles=legend, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    return ax


def save_network_map(network: Network, path: Path) -> None:
    """Write the map to a file, of the type that its name ends in."""
    path.parent.mkdir(parents=True, exist_ok=True)
    save_figure(network_map(network, detached_axes(_PAGE_SIZE_IN)), path)


def _set_up_axes(ax: Axes, network: Network) -> Floats:
    """Label the axes, make them true to shape, and return each node's place on them."""
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=6)
    if not network.on_map:
        ax.set(xlabel="East (km)", ylabel="North (km)")
        ax.set_aspect(1, adjustable="datalim")
        return np.asarray(network.nodes[["x_m", "y_m"]].to_numpy() / 1e3)
    lon, lat = network.nodes["lon"].to_numpy(), network.nodes["lat"].to_numpy()
    ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    ax.set_aspect(1 / max(np.cos(np.radians(lat.mean())), 0.01), adjustable="datalim")
    return np.column_stack((lon_near(lon, lon[0]), lat))


def _zone_colours(zones: Partition) -> Ints:
    """Return each zone's place in the palette, which is never that of the zone above it."""
    count = len(_ZONE_COLOURS)
    colours = [0] * len(zones)
    for zone, parent in enumerate(zones.parent.tolist()):
        colours[zone] = (colours[parent] + 1 + zone % (count - 1)) % count
    return np.array(colours)


def _draw_spans(ax: Axes, ends: Floats, **style: object) -> None:
    for start in range(0, len(ends), _SPANS_PER_PATH):
        chunk = ends[start : start + _SPANS_PER_PATH]
        # A point of NaN lifts the pen between one span and the next.
        path = np.concatenate((chunk, np.full((len(chunk), 1, 2), np.nan)), axis=1).reshape(-1, 2)
        ax.add_line(Line2D(*path.T)).set(**style)
    ax.autoscale_view()


def _mark(
    ax: Axes, points: Floats, chosen: Bools, label: str, marker: str, size: float, fill: str
) -> list[Line2D]:
    """Mark the chosen points, unless they are too many, and return their entry in the legend."""
    if not 0 < chosen.sum() <= _MOST_MARKERS:
        return []
    x, y = points[chosen].T
    return ax.plot(x, y, marker, ms=size, mfc=fill, mec="black", mew=0.6, label=label, zorder=3)
