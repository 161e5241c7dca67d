"""What a feeder's branches can carry, and how far the voltage drops along them.

Switching counts load in kW alone. So the power factor of the model's loads, and their unbalance
among the phases, go into each span's ``rating_kw`` and ``drop_pct_per_mw``.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from resim.core.errors import Note, assumed

_USUAL_KVAR_PER_KW = math.tan(math.acos(0.95))  # Assumed, for a load that states no kvar.
_MOST_UNBALANCE = 1.5  # Beyond this a few large loads set the figure, and it says little of ties.


class Electrical(NamedTuple):
    """A branch's rating and series impedance. Either is None where the model does not give it.

    Attributes:
        impedance_pu: On a base of 1 MVA, for a load that is shared equally among its phases.
    """

    rating_kva: float | None = None
    impedance_pu: complex | None = None
    phase_count: int | None = None


def line_electrical(
    kv: float, phase_count: int, amps: float | None, ohm: complex | None
) -> Electrical:
    """Return a line's figures.

    Args:
        kv: The nominal voltage between phases, even for a line with one phase.
        phase_count: 1, 2 or 3.
        amps: The current that each phase may carry. None or 0 is no rating.
        ohm: The whole line's impedance: the positive sequence for three phases, and the self
            impedance for one.
    """
    if not kv > 0 or not phase_count:
        return Electrical()
    phase_kv = kv / math.sqrt(3)
    return Electrical(
        phase_count * phase_kv * amps if amps and amps > 0 else None,
        None if ohm is None else ohm / (phase_count * phase_kv**2),
        phase_count,
    )


def transformer_electrical(kva: float, impedance_pct: complex) -> Electrical:
    """Return the figures of a transformer or regulator, from its impedance on its own rating."""
    return Electrical(kva, impedance_pct / 100 * 1000 / kva) if kva > 0 else Electrical()


def in_parallel(parts: Sequence[Electrical], phase_count: int | None) -> Electrical:
    """Return the figures of branches that share a load. The first to reach its rating limits it."""
    ratings = [part.rating_kva for part in parts if part.rating_kva is not None]
    impedances = [part.impedance_pu for part in parts if part.impedance_pu]
    rating_kva = sum(ratings) if len(ratings) == len(parts) else None
    admittance = sum(1 / impedance for impedance in impedances)
    if len(impedances) < len(parts) or not admittance:
        return Electrical(rating_kva, None, phase_count)
    if rating_kva is not None:
        pairs = zip(ratings, impedances, strict=True)
        rating_kva = min(kva * abs(impedance * admittance) for kva, impedance in pairs)
    return Electrical(rating_kva, 1 / admittance, phase_count)


class _Load(Protocol):
    """What is read here of a ``feeder.Load``, whose module imports this one."""

    @property
    def kw(self) -> float: ...
    @property
    def kvar(self) -> float | None: ...
    @property
    def phases(self) -> frozenset[int]: ...


class LoadMix(NamedTuple):
    """What a feeder's loads are like, taken all together.

    Attributes:
        unbalance: The load on the heaviest phase, over the mean of the three.
    """

    kvar_per_kw: float
    unbalance: float

    @classmethod
    def of(cls, loads: Sequence[_Load]) -> "LoadMix":
        """Return the mix of some loads. One that names no phase is on all three."""
        phase_kw: Counter[int] = Counter()
        total_kw = total_kvar = 0.0
        for load in (load for load in loads if load.kw > 0):
            total_kw += load.kw
            total_kvar += load.kw * _USUAL_KVAR_PER_KW if load.kvar is None else load.kvar
            phases = load.phases or (1, 2, 3)
            phase_kw.update(dict.fromkeys(phases, load.kw / len(phases)))
        if not total_kw:
            return cls(_USUAL_KVAR_PER_KW, 1.0)
        unbalance = min(3 * max(phase_kw.values()) / total_kw, _MOST_UNBALANCE)
        return cls(total_kvar / total_kw, unbalance)

    @property
    def power_factor(self) -> float:
        """The loads' kW over their kVA."""
        return 1 / math.hypot(1, self.kvar_per_kw)

    def span_columns(self, branch: Electrical, spans: int) -> dict[str, float]:
        """Return the columns of each of the equal spans of a branch. A blank is NaN."""
        rating_kw = drop_pct_per_mw = math.nan
        unbalance = 1.0 if branch.phase_count == 1 else self.unbalance
        if branch.rating_kva is not None:
            rating_kw = branch.rating_kva * self.power_factor / unbalance
        if (impedance := branch.impedance_pu) is not None:
            drop_pu = max(impedance.real + impedance.imag * self.kvar_per_kw, 0.0)
            # The heaviest phase also meets the drop of the current that returns by the neutral.
            # With the usual Z0 of three times Z1, that doubles the effect of the unbalance.
            drop_pct_per_mw = 100 * drop_pu * (2 * unbalance - 1) / spans
        return {
            "rating_kw": round(rating_kw, 1) if math.isfinite(rating_kw) else math.nan,
            "drop_pct_per_mw": round(drop_pct_per_mw, 9) if drop_pct_per_mw < 1e12 else math.nan,
            "phase_count": branch.phase_count or math.nan,
        }

    def note(self) -> Note:
        """Return what the ratings and the drops assume."""
        text = f"rating_kw and drop_pct_per_mw are for a power factor of {self.power_factor:.2f}"
        if round(self.unbalance, 2) > 1:
            text += f", with {self.unbalance:.2f} times the mean load on the heaviest phase"
        return assumed(f"{text}.")
