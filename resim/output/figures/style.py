"""What all figures share."""

from pathlib import Path
from typing import BinaryIO

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
LINE_STYLES = ("-", "--", ":", "-.")
FIGURE_SIZE_IN = (7.5, 4.5)
PAGE_WIDE_IN = (9.0, 4.2)  # The size of a result folder's pictures.
_DOTS_PER_IN = 140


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
    if isinstance(path, Path) and path.suffix.lower() != ".png":
        figure.savefig(path, dpi=_DOTS_PER_IN)
    else:  # savefig would go through the whole figure twice, the first time only to lay it out.
        figure.set_dpi(_DOTS_PER_IN)
        FigureCanvasAgg(figure).print_png(path)  # type: ignore[no-untyped-call]


def series_style(index: int) -> tuple[str, str]:
    """Return the colour and line style of a figure's ``index``-th series."""
    return COLOURS[index % len(COLOURS)], LINE_STYLES[index // len(COLOURS) % len(LINE_STYLES)]


def literal(text: object) -> str:
    """Return users' text in a form that Matplotlib draws as written, not as mathematics."""
    return str(text).replace("$", r"\$")
