"""A wind that the user gives as a function of place and time."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.errors import ResimError, assumed, warning
from resim.core.text import name_of
from resim.hazard.settings import ONSET_GUST_MS, STRONGEST_GUST_MS
from resim.hazard.wind import Wind

WindFunction = Callable[[Floats, Floats, Floats], Any]
"""``f(x_m, y_m, time_h)`` or ``f(lon, lat, time_h)``: ``gust_ms``, or that and ``from_deg``."""

STEP_H = 0.25
_LONGEST_H = 120 * 24.0
_CELLS_PER_CALL = 2**20
_DEGREES = {"lon": "lon", "longitude": "lon", "lat": "lat", "latitude": "lat"}


@dataclass(frozen=True, eq=False, kw_only=True)
class FunctionWind(Wind):
    """A function's gusts at ``places``, which holds each point's two coordinates."""

    function: WindFunction
    places: Floats

    def history(self, points: Ints) -> tuple[Floats, Floats]:
        gust_ms, from_deg = self.evaluate(points)
        return gust_ms, np.zeros(gust_ms.shape) if from_deg is None else from_deg % 360

    def evaluate(self, points: Ints) -> tuple[Floats, Floats | None]:
        """Return the function's checked gusts, and its directions if it gives any."""
        shape = (len(points), len(self.times_h))
        first, second = (self.places[points, axis, None] for axis in (0, 1))
        arguments = (np.broadcast_to(each, shape).copy() for each in (first, second, self.times_h))
        try:
            answer = self.function(*arguments)
            gust_ms, from_deg = answer if isinstance(answer, tuple) else (answer, None)
            gust_ms = _filled(gust_ms, "gust_ms", shape)
            if len(wrong := gust_ms[(gust_ms < 0) | (gust_ms > STRONGEST_GUST_MS)]):
                raise ValueError(
                    f"It gave a gust of {wrong[0]:g}. Return 0 to {STRONGEST_GUST_MS:g} m/s."
                )
            return gust_ms, None if from_deg is None else _filled(from_deg, "from_deg", shape)
        except Exception as error:
            raise ResimError(
                f'The hazard "{name_of(self.function)}" failed when it was called with three '
                f"arrays of shape {shape}. {type(error).__name__}: {error}"
            ) from error


def coordinates_of(function: WindFunction) -> tuple[str, str]:
    """Return the coordinates that a function takes: degrees if it names them so, or else metres."""
    try:
        names = list(inspect.signature(function).parameters)[:2]
    except ValueError:  # Some compiled functions have no signature.
        names = []
    degrees = [_DEGREES[name] for name in names if name in _DEGREES]
    return (degrees[0], degrees[1]) if len(degrees) == 2 else ("x_m", "y_m")


def function_wind(function: WindFunction, places: Floats, horizon_h: float) -> Wind:
    """Return a function's wind from time 0 until it has died down, within the horizon.

    A wind that never changes strikes at time 0, as a uniform one does.
    """
    times_h = np.arange(0, min(horizon_h, _LONGEST_H) + STEP_H, STEP_H, dtype=np.float64)
    wind = FunctionWind(times_h=times_h, function=function, places=places)
    strongest_ms, last_peak, changes, has_direction = np.zeros(len(times_h)), 0, False, True
    size = max(1, _CELLS_PER_CALL // len(times_h))
    for points in np.split(np.arange(len(places)), range(size, len(places), size)):
        gust_ms, from_deg = wind.evaluate(points)
        strongest_ms = np.maximum(strongest_ms, gust_ms.max(axis=0))
        last_peak = max(last_peak, int(gust_ms.argmax(axis=1).max()))
        has_direction = from_deg is not None
        for values in (gust_ms,) if from_deg is None else (gust_ms, from_deg):
            changes = changes or bool((values != values[:, :1]).any())

    name, notes = name_of(function), []
    if not has_direction:
        text = f'The wind is from the north, as "{name}" returns no from_deg beside its gusts.'
        notes.append(assumed(text))
    if strongest_ms.max() < ONSET_GUST_MS:
        text = f'The gusts of "{name}" reach only {strongest_ms.max():.0f} m/s on the network.'
        notes.append(warning(f"{text} Check its coordinates, and that it blows within horizon_h."))
    if not changes:
        return replace(wind, times_h=times_h[:1], notes=tuple(notes))
    last_strong = np.flatnonzero(strongest_ms >= ONSET_GUST_MS).max(initial=last_peak)
    stop = last_strong + 2
    return replace(
        wind,
        times_h=times_h[:stop],
        tail_h=times_h[stop:],
        tail_gust_ms=strongest_ms[stop:],
        notes=tuple(notes),
    )


def _filled(answer: Any, name: str, shape: tuple[int, int]) -> Floats:
    """Return a function's answer in full, if it is one number or has a number for each cell."""
    if answer is None:
        raise ValueError(f"It gave None for {name}. Check that it ends with return.")
    values = np.asarray(answer, np.float64)
    if values.ndim and values.shape != shape:
        raise ValueError(f"It gave {name} of shape {values.shape}. Return the arguments' shape.")
    if not np.isfinite(values).all():
        raise ValueError(f"It gave NaN or infinity for {name}. Return a number in every cell.")
    return np.broadcast_to(values, shape).copy()
