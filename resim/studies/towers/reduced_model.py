"""The reduced model: two oscillators, across and along the line, that yield together.

Forces are carried as *static displacements*: how far they would move the top of an elastic tower.
A calibration is a reduced model together with the results that it was fitted to.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat, model_validator

from resim.core.arrays import Floats
from resim.core.kernels import kernel
from resim.studies.towers.loads import STEP_S, LoadGroups, Series

SOFTENING = 0.2
"""Assumed: the share of strength lost for each yield displacement of plastic motion."""

SHIPPED = Path(__file__).with_name("data")
"""The folder of resim's own tower: its four tables, and ``calibration.json``."""


@dataclass(frozen=True, eq=False)
class ReducedTower:
    """A doubly symmetric tower, as calibrated on its fibre model.

    Attributes:
        periods_s: The natural periods of the oscillators along x and y.
        damping: Their damping, as a share of critical.
        flexibility_m_per_n: [group, 2]: the top's displacement for a force on each load group.
        strength_m: [pushover, 2]: the static displacements at which the tower gives way in each
            pushover, in order from the x axis to the y axis. Straight lines between these points
            are the yield surface.
        ductility: The displacement at collapse over that at yield. The tower survives plastic
            motion of ``ductility - 1`` yield displacements in all.
    """

    load_groups: LoadGroups
    periods_s: Floats
    damping: Floats
    flexibility_m_per_n: Floats
    strength_m: Floats
    ductility: float

    def static_m(self, force_n: Floats) -> Floats:
        """Return [2, step]: the static displacements for forces [step, group, 2]."""
        return np.ascontiguousarray((force_n * self.flexibility_m_per_n).sum(axis=1).T)

    def usage(self, xy_m: Floats) -> Floats:
        """Return the share of the strength that displacements [2, ...] use. At 1 they yield."""
        x_m, y_m = np.abs(xy_m)
        ends, per_x, per_y = self.edges
        edge = np.searchsorted(ends[:-1], y_m / (x_m + y_m))
        return np.asarray(per_x[edge] * x_m + per_y[edge] * y_m)

    @property
    def edges(self) -> Floats:
        """The straight edges of the yield surface, as [3, edge].

        The first row is the direction in which each edge ends, as y / (x + y). The other two are
        a and b in the edge's equation, a |x| + b |y| = 1.
        """
        corners_m = np.stack((self.strength_m[:-1], self.strength_m[1:]), axis=1)
        per_x, per_y = np.linalg.solve(corners_m, np.ones(2)).T
        return np.array([corners_m[:, 1, 1] / corners_m[:, 1].sum(axis=1), per_x, per_y])

    @property
    def diamond(self) -> Floats:
        """The a and b of a diamond a |x| + b |y| = 1 that lies within the yield surface.

        A tower inside the diamond is elastic, so a time step need not look for the nearest edge.
        """
        per_m = self.usage(np.eye(2))
        return np.asarray(per_m / min(1, (self.strength_m @ per_m).min()))

    @property
    def recurrence(self) -> Floats:
        """The weights g, a and b of each oscillator's time step, as [2, 3].

        The step is Newmark's average acceleration, which the fibre model uses too. For displacement
        u and static displacement d, u[n+1] = g (d[n+1] + 2 d[n] + d[n-1]) + a u[n] + b u[n-1].
        """
        step_rad = 2 * np.pi / self.periods_s * STEP_S
        spring, damper = step_rad**2 / 4, self.damping * step_rad
        weights = np.c_[spring, 2 - 2 * spring, damper - spring - 1]
        return np.asarray(weights / (1 + damper + spring)[:, None])


@dataclass(frozen=True, eq=False)
class TowerCalibration:
    """A reduced model, and the fibre model's results behind it.

    Attributes:
        fingerprint: The fingerprint of the lattice that it was fitted to.
        pushovers: A row for each pushover: ``yaw_deg``, and the steady speeds at 10 m at which the
            tower yields and collapses, ``yield_ms`` and ``collapse_ms``.
        windows: A row for each short window of wind that the ductility was fitted to: ``yaw_deg``,
            the mean speeds ``fibre_stands_ms`` and ``fibre_falls_ms`` between which the fibre model
            fails, and the speed ``reduced_falls_ms`` at which the reduced model does.
    """

    tower: ReducedTower
    fingerprint: str
    pushovers: pd.DataFrame
    windows: pd.DataFrame

    def to_json(self) -> str:
        """Return the text of ``calibration.json``, one key to a line."""
        tower = self.tower
        stored = _CalibrationFile(
            format_version=1,
            fingerprint=self.fingerprint,
            heights_m=tower.load_groups.heights_m.tolist(),
            drag_m2=tower.load_groups.drag_m2.tolist(),
            flexibility_m_per_n=tower.flexibility_m_per_n.tolist(),
            periods_s=tower.periods_s.tolist(),
            damping=tower.damping.tolist(),
            strength_m=tower.strength_m.tolist(),
            ductility=tower.ductility,
            pushovers=self.pushovers.to_dict("records"),
            windows=self.windows.to_dict("records"),
        )
        lines = (f'  "{key}": {json.dumps(value)}' for key, value in stored.model_dump().items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read the text of ``calibration.json``, or raise pydantic's ``ValidationError``."""
        stored = _CalibrationFile.model_validate_json(text)
        tower = ReducedTower(
            load_groups=LoadGroups(np.array(stored.heights_m), np.array(stored.drag_m2)),
            periods_s=np.array(stored.periods_s),
            damping=np.array(stored.damping),
            flexibility_m_per_n=np.array(stored.flexibility_m_per_n),
            strength_m=np.array(stored.strength_m),
            ductility=stored.ductility,
        )
        pushovers = pd.DataFrame([pushover.model_dump() for pushover in stored.pushovers])
        return cls(tower, stored.fingerprint, pushovers, pd.DataFrame(stored.windows))


class Motion:
    """The motion of one tower in several load cases at once, such as its orientations."""

    def __init__(self, tower: ReducedTower, static_m: Floats) -> None:
        """Start at rest under static displacements [case, 2]."""
        self._constants = tower.recurrence, tower.edges, tower.diamond, float(tower.ductility)
        # A case's row holds five pairs for x and y: the present and previous displacements, the
        # present and previous loads, and the permanent set. Its damage and its peak follow them.
        self._state = np.c_[np.tile(static_m, 4), np.zeros((len(static_m), 4))]

    def advance(self, static_m: Series) -> None:
        """Move on through static displacements [case, 2, step], each at the end of its step."""
        for state, static in zip(self._state, static_m, strict=True):
            _advance(state, static, *self._constants)

    @property
    def peak_m(self) -> Floats:
        """Each case's peak top displacement so far, or inf once it has collapsed."""
        return np.array(self._state[:, -1])


def window_peak_m(tower: ReducedTower, force_n: Floats) -> float:
    """Return the top's peak displacement under forces [step, group, 2], or inf for a collapse."""
    static_m = tower.static_m(force_n)[None]
    motion = Motion(tower, static_m[..., 0])
    motion.advance(np.ascontiguousarray(static_m[..., 1:], np.float32))
    return float(motion.peak_m[0])


@kernel
def _advance(
    state: Floats,
    static_m: Series,
    recurrence: Floats,
    edges: Floats,
    diamond: Floats,
    ductility: float,
) -> None:
    """Advance one case through a series of loads, and update its ``state`` in place.

    The permanent set is the displacement that yielding has left behind. It shifts the springs, and
    so acts as one more load. The damage is the plastic motion so far, in yield displacements.
    """
    x, y, last_x, last_y, load_x, load_y, last_load_x, last_load_y = state[:8]
    set_x, set_y, damage, peak = state[8:]
    if peak == np.inf:
        return
    (gx, ax, bx), (gy, ay, by) = recurrence[0], recurrence[1]
    diamond_x, diamond_y = diamond
    strength, peak_squared = 1 - SOFTENING * damage, peak**2

    for step in range(static_m.shape[1]):
        next_load_x, next_load_y = static_m[0, step] + set_x, static_m[1, step] + set_y
        x, last_x = gx * (next_load_x + 2 * load_x + last_load_x) + bx * last_x + ax * x, x
        y, last_y = gy * (next_load_y + 2 * load_y + last_load_y) + by * last_y + ay * y, y
        size_x, size_y = abs(x - set_x), abs(y - set_y)
        if diamond_x * size_x + diamond_y * size_y > strength:
            # The tower may be yielding, so find the edge that lies in its direction.
            edge = 0
            while edge < edges.shape[1] - 1 and edges[0, edge] * (size_x + size_y) < size_y:
                edge += 1
            usage = edges[1, edge] * size_x + edges[2, edge] * size_y
            if usage > strength:
                # The springs slip straight back towards the origin, as far as the yield surface.
                excess = 1 - strength / usage
                slip_x, slip_y = excess * (x - set_x) / (1 - gx), excess * (y - set_y) / (1 - gy)
                x, set_x, next_load_x = x + gx * slip_x, set_x + slip_x, next_load_x + slip_x
                y, set_y, next_load_y = y + gy * slip_y, set_y + slip_y, next_load_y + slip_y
                damage += edges[1, edge] * abs(slip_x) + edges[2, edge] * abs(slip_y)
                strength = 1 - SOFTENING * damage
                if damage > ductility - 1 or strength <= 0:
                    state[-1] = np.inf
                    return
        load_x, last_load_x, load_y, last_load_y = next_load_x, load_x, next_load_y, load_y
        peak_squared = max(peak_squared, x * x + y * y)
    history = x, y, last_x, last_y, load_x, load_y, last_load_x, last_load_y
    for index, value in enumerate((*history, set_x, set_y, damage, np.sqrt(peak_squared))):
        state[index] = value


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Pushover(_Strict):
    yaw_deg: float
    yield_ms: PositiveFloat
    collapse_ms: PositiveFloat


class _CalibrationFile(_Strict):
    """The keys of ``calibration.json``, and the values that they may take."""

    format_version: Literal[1]
    fingerprint: str
    heights_m: Annotated[list[float], Field(min_length=1, max_length=100)]
    drag_m2: list[tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat]]
    flexibility_m_per_n: list[tuple[float, float]]
    periods_s: tuple[PositiveFloat, PositiveFloat]
    damping: tuple[PositiveFloat, PositiveFloat]
    strength_m: Annotated[list[tuple[NonNegativeFloat, NonNegativeFloat]], Field(min_length=2)]
    ductility: Annotated[float, Field(ge=1)]
    pushovers: list[_Pushover]
    windows: list[dict[str, float]]

    @model_validator(mode="after")
    def _rows_agree(self) -> Self:
        if not len(self.heights_m) == len(self.drag_m2) == len(self.flexibility_m_per_n):
            raise ValueError("heights_m, drag_m2 and flexibility_m_per_n differ in length")
        x_m, y_m = np.array(self.strength_m).T
        turning = np.all(np.diff(np.arctan2(y_m, x_m)) > 0) and np.all(x_m + y_m > 0)
        if not turning or len(self.strength_m) != len(self.pushovers):
            raise ValueError("strength_m does not turn from x to y, with a row for each pushover")
        return self
