"""What all figures share."""

from pathlib import Path
from typing import BinaryIO

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
LINE_STYLES = ("-", "--", ":", "-.")
FIGURE_SIZE_IN = (7.5, 4.5)


def styled(ax: Axes | None) -> Axes:
    """Return ``ax``, or the axes of a new pyplot figure, with a light grid and no box."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=FIGURE_SIZE_IN, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    return ax


def detached_axes(size_in: tuple[float, float] = FIGURE_SIZE_IN) -> Axes:
    """Return axes for a file: they need no display, and leave pyplot's figures alone."""
    return Figure(figsize=size_in, layout="constrained").add_subplot()


def save_figure(ax: Axes, path: Path | BinaryIO) -> None:
    """Write the figure that holds ``ax``, as a PNG unless the path ends otherwise."""
    figure = ax.figure
    assert isinstance(figure, Figure)
    figure.savefig(path, dpi=140)


def series_style(index: int) -> tuple[str, str]:
    """Return the colour and line style of a figure's ``index``-th series."""
    return COLOURS[index % len(COLOURS)], LINE_STYLES[index // len(COLOURS) % len(LINE_STYLES)]


def literal(text: object) -> str:
    """Return users' text in a form that Matplotlib draws as written, not as mathematics."""
    return str(text).replace("$", r"\$")
