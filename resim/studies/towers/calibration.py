"""A reduced model with the fibre model's results behind it, and its form as JSON."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat, model_validator

from resim.studies.towers.loads import Exposure
from resim.studies.towers.reduced import ReducedTower

SHIPPED = Path(__file__).with_name("data")
"""The folder of resim's own tower: its four tables, and ``calibration.json``."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """A reduced model, and the fibre model's results behind it.

    Attributes:
        fingerprint: That of the lattice.
        pushovers: ``yaw_deg``, and the steady speeds at 10 m of ``yield_ms`` and ``collapse_ms``.
        windows: Those that fixed the ductility: ``yaw_deg``, the mean speeds ``fibre_stands_ms``
            and ``fibre_falls_ms``, and the reduced model's ``reduced_falls_ms``.
    """

    tower: ReducedTower
    fingerprint: str
    pushovers: pd.DataFrame
    windows: pd.DataFrame

    def to_json(self) -> str:
        """Return the text of ``calibration.json``, one key to a line."""
        tower = self.tower
        stored = _Stored(
            format_version=1,
            fingerprint=self.fingerprint,
            heights_m=tower.exposure.heights_m.tolist(),
            drag_m2=tower.exposure.drag_m2.tolist(),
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
        """Undo :meth:`to_json`, or raise pydantic's ``ValidationError``."""
        stored = _Stored.model_validate_json(text)
        tower = ReducedTower(
            exposure=Exposure(np.array(stored.heights_m), np.array(stored.drag_m2)),
            periods_s=np.array(stored.periods_s),
            damping=np.array(stored.damping),
            flexibility_m_per_n=np.array(stored.flexibility_m_per_n),
            strength_m=np.array(stored.strength_m),
            ductility=stored.ductility,
        )
        pushovers = pd.DataFrame([pushover.model_dump() for pushover in stored.pushovers])
        return cls(tower, stored.fingerprint, pushovers, pd.DataFrame(stored.windows))


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Pushover(_Strict):
    yaw_deg: float
    yield_ms: PositiveFloat
    collapse_ms: PositiveFloat


class _Stored(_Strict):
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
