"""Figures of fragility curves."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from resim.core.units import MS_PER_MPH
from resim.fragility.curves import Curve
from resim.output.figures.style import literal, series_style, styled

_MS_PER_UNIT = {"m/s": 1.0, "mph": MS_PER_MPH}
_LEAST_SHOWN = 1e-5


def fragility_curves(
    curves: Mapping[str, Curve],
    *,
    most_gust_ms: float = 110.0,
    unit: Literal["m/s", "mph"] = "m/s",
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot probability of failure against gust. A Monte Carlo curve gets its 95% band.

    Args:
        curves: Curves in m/s by label: of poles, lognormal, tabulated, sampled or fitted.
        most_gust_ms: Where the axis ends.
        unit: The unit of the gust axis.
        log: Whether probability is on a logarithmic scale, to show the tails.
        ax: Axes to draw on.
    """
    ax = styled(ax)
    gust_ms = np.linspace(0, most_gust_ms, 441)
    shown = gust_ms / _MS_PER_UNIT[unit]
    lines = []
    for index, (label, curve) in enumerate(curves.items()):
        colour, dashes = series_style(index)
        probability = curve.probability(gust_ms)
        lines += ax.plot(shown, probability, color=colour, linestyle=dashes, label=literal(label))
        if interval := getattr(curve, "ci95", None):
            ax.fill_between(shown, *interval(gust_ms), color=colour, alpha=0.2, linewidth=0)
    ax.set(xlabel=f"3-second gust at 10 m ({unit})", ylabel="Probability of failure")
    ax.set(xlim=(0, shown[-1]), yscale="log" if log else "linear")
    ax.set_ylim(_LEAST_SHOWN if log else 0, 1.02)
    ax.legend(handles=lines, loc="upper left", frameon=False)
    return ax
