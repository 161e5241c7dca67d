"""The scenario tables ``[correlation]`` and ``[damage]``."""

from typing import Literal

from pydantic import field_validator

from resim.core.needs import above_zero, equals, study
from resim.core.settings import InputTable, Settings, setting

_SMOOTHNESSES = (0.5, 1.5, 2.5)
_IS_CORRELATED = above_zero("correlation.length_m")


class CorrelationSettings(Settings):
    """How failures of nearby assets go together. No choice here changes an asset's probability."""

    kind: Literal["latent", "event"] = setting(
        "latent",
        "What the kernel is the correlation of: the Gaussian values behind the failures, or the "
        "failures themselves.",
        needs=(_IS_CORRELATED, study("run", "compare", "harden", "calibrate", "correlation")),
    )
    length_m: float = setting(
        0.0, "The kernel's length scale. 0 makes failures independent.", unit="m", ge=0
    )
    kernel: Literal["exponential", "matern"] = setting(
        "exponential", "How correlation falls with distance.", needs=_IS_CORRELATED
    )
    smoothness: float = setting(
        1.5,
        "The Matérn kernel's smoothness: 0.5 (which is the exponential kernel), 1.5 or 2.5.",
        needs=(_IS_CORRELATED, equals("correlation.kernel", "matern")),
    )

    @property
    def matern_smoothness(self) -> float:
        """The kernel's smoothness in the Matérn family, of which the exponential is a member."""
        return self.smoothness if self.kernel == "matern" else 0.5

    @field_validator("smoothness")
    @classmethod
    def _has_closed_form(cls, smoothness: float) -> float:
        if smoothness not in _SMOOTHNESSES:
            raise ValueError(f"{smoothness:g} is not offered. Use 0.5, 1.5 or 2.5.")
        return smoothness


class DamageSettings(Settings):
    """Damage known at time 0, in place of a hazard."""

    path: InputTable = setting(
        ...,
        "A table of failed assets: id (a node or a span) and, optionally, repair_h, which is "
        "exact and known to dispatch.",
    )
