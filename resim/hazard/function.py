"""A wind that the user gives as a function of place and time."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.errors import InputError, Problem, ResimError, assumed, warning
from resim.core.text import name_of
from resim.hazard.settings import ONSET_GUST_MS, STRONGEST_GUST_MS
from resim.hazard.wind import Wind

WindFunction = Callable[[Floats, Floats, Floats], Any]
"""``f(x_m, y_m, time_h)`` or ``f(lon, lat, time_h)``: ``gust_ms``, or that and ``from_deg``."""

_STEP_H = 0.25
_LONGEST_H = 120 * 24.0
_CELLS_PER_CALL = 2**20
_COORDINATE_PAIRS = (("x_m", "y_m"), ("y_m", "x_m"), ("lon", "lat"), ("lat", "lon"))
_Y_THEN_X = r"_?y+s? \w+|\w+ _?x+s?"
_ARGUMENT_NAMES = {
    "x_m": r"x_m|(east|easting)(_m)?",
    "y_m": r"y_m|(north|northing)(_m)?",
    "lon": r"(lon|lng|long|longitude)s?(_deg)?",
    "lat": r"(lat|latitude)s?(_deg)?",
    "time_h": r"(t|time|times)(_h)?|hours?",
    "another unit": r".+_(km|ft|mi|rad|s|min|days)",
}


def function_wind(function: WindFunction, places: Floats, horizon_h: float) -> Wind:
    """Return a function's wind from time 0 until it has died down, within the horizon.

    A wind that never changes strikes at time 0, as a uniform one does.
    """
    times_h = np.arange(0, min(horizon_h, _LONGEST_H) + _STEP_H, _STEP_H, dtype=np.float64)
    wind = _FunctionWind(times_h=times_h, function=function, places=places)
    strongest_ms = np.zeros(len(times_h))
    last_peak = 0  # The latest step at which any point has its strongest gust.
    changes, has_direction = False, True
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
    elif changes and last_peak == len(times_h) - 1 and strongest_ms[-1] >= ONSET_GUST_MS:
        text = (
            f'The gusts of "{name}" are still rising at {times_h[-1]:g} h, when they are last read'
        )
        notes.append(warning(f"{text}, so later damage is left out. Raise horizon_h."))
    if not changes:
        return replace(wind, times_h=times_h[:1], notes=tuple(notes))
    last_strong = np.flatnonzero(strongest_ms >= ONSET_GUST_MS).max(initial=last_peak)
    stop = last_strong + 2  # One step more is kept, over which the wind drops.
    return replace(
        wind,
        times_h=times_h[:stop],
        tail_h=times_h[stop:],
        tail_gust_ms=strongest_ms[stop:],
        notes=tuple(notes),
    )


def coordinates_of(function: WindFunction) -> tuple[str, str]:
    """Return the coordinates that a function takes, in its order, judging by its arguments' names.

    Names that say nothing are taken as ``x_m`` and ``y_m``. A bare ``x`` or ``y`` says which axis
    it is, but not in which unit.

    Raises:
        InputError: If the names ask for other units or another order than can be given.
    """
    try:
        names = list(inspect.signature(function).parameters)[:3]
    except ValueError:  # Some compiled functions have no signature.
        names = []
    meanings = [_meaning_of(name) for name in names]
    if meanings[:2] == [None, None] and re.fullmatch(_Y_THEN_X, " ".join(names[:2]).lower()):
        meanings[:2] = "y_m", "x_m"
    for first, second in _COORDINATE_PAIRS:
        wanted = (first, second, "time_h")
        if all(meaning in (None, want) for meaning, want in zip(meanings, wanted, strict=False)):
            return first, second
    message = (
        f'"{name_of(function)}" takes ({", ".join(names)}), which would be given the wrong values. '
        "Make it take (x_m, y_m, time_h) or (lon, lat, time_h), and convert inside it."
    )
    raise InputError(Problem("the arguments", "hazard", message))


@dataclass(frozen=True, eq=False, kw_only=True)
class _FunctionWind(Wind):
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
            gust_ms = _checked(gust_ms, "gust_ms", shape)
            if len(wrong := gust_ms[(gust_ms < 0) | (gust_ms > STRONGEST_GUST_MS)]):
                raise ValueError(
                    f"It gave a gust of {wrong[0]:g}. Return 0 to {STRONGEST_GUST_MS:g} m/s."
                )
            return gust_ms, None if from_deg is None else _checked(from_deg, "from_deg", shape)
        except Exception as error:
            raise ResimError(
                f'The hazard "{name_of(self.function)}" failed when it was called with three '
                f"arrays of shape {shape}. {type(error).__name__}: {error}"
            ) from error


def _meaning_of(name: str) -> str | None:
    """Return what an argument's name asks for, or None if it does not say."""
    for meaning, pattern in _ARGUMENT_NAMES.items():
        if re.fullmatch(pattern, name.lower().strip("_")):
            return meaning
    return None


def _checked(answer: Any, name: str, shape: tuple[int, int]) -> Floats:
    """Return a function's answer in full, if it is one number or has a number for each cell."""
    if answer is None:
        raise ValueError(f"It gave None for {name}. Check that it ends with return.")
    values = np.asarray(answer, np.float64)
    if values.ndim and values.shape != shape:
        raise ValueError(f"It gave {name} of shape {values.shape}. Return the arguments' shape.")
    if not np.isfinite(values).all():
        raise ValueError(f"It gave NaN or infinity for {name}. Return a number in every cell.")
    return np.broadcast_to(values, shape).copy()
