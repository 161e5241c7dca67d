"""Classes of colour that fit a map's values, so that a strong storm is not all one colour."""

import numpy as np

from resim.core.arrays import Floats

_CLASSES = 6
_FIGURES = 4
# A value this far below the largest is as good as none, and gets no class of its own.
_NEGLIGIBLE_SHARE = 1e-3


def class_edges(values: Floats) -> list[float]:
    """Return where each class but the lowest begins, at round numbers.

    Each class holds about as many assets as the next. Where many share one value, such as 0 or
    100%, that value takes one class and the other classes share out the rest.
    """
    values = values[np.isfinite(values)]
    if not len(values):
        return []
    largest = np.abs(values).max()
    notable = values[np.abs(values) > _NEGLIGIBLE_SHARE * largest]
    distinct = np.unique(notable)
    if len(distinct) < _CLASSES:
        edges = distinct
    else:
        levels = np.linspace(0, 1, _CLASSES + 1)[:-1]
        edges = np.unique(np.quantile(notable, levels, method="lower"))
        if len(edges) < _CLASSES:
            edges = np.quantile(distinct, levels, method="lower")
        if len(notable) < len(values):
            edges = np.delete(edges, 1)  # The negligible values take one of the classes.
    edges = edges[edges > values.min()]
    # The edges are the roundest numbers that still leave some assets in every class.
    for figures in range(2, _FIGURES):
        rough = rounded(edges, figures, down=True)
        if len(np.unique(np.searchsorted(rough, values, side="right"))) > len(edges):
            return [float(edge) for edge in rough]
    return [float(edge) for edge in edges]


def rounded(values: Floats, figures: int = _FIGURES, down: bool = False) -> Floats:
    """Return values to so many significant figures, which also makes a page much smaller.

    Whole numbers, such as counts of customers, are kept whole unless they are rounded ``down``.
    """
    is_scaled = np.isfinite(values) & (np.abs(values) > 1e-30)
    size = np.floor(np.log10(np.abs(np.where(is_scaled, values, 1.0))))
    scale = 10.0 ** (figures - 1 - size)
    if down:
        return np.asarray(np.floor(np.round(values * scale, 6)) / scale)
    scale = np.maximum(scale, 1.0)
    return np.asarray(np.round(values * scale) / scale)
