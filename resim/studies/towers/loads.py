"""The wind up a tower, and its forces on panels and wires: ASCE 74.

The tower's x axis is transverse (across the line) and y is longitudinal. Yaw is the angle from x
to the direction that the wind blows towards, so a yaw of 0 is square on to the wires.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from resim.core.arrays import Floats
from resim.fragility.statics import HALF_AIR_DENSITY_KG_M3
from resim.scenario.tower import TurbulenceSettings

Series = NDArray[np.float32]
"""Values at each time step, along the last axis. Single precision halves the time of an IDA."""

STEP_S = 0.05
REFERENCE_HEIGHT_M = 10.0
_VON_KARMAN = 0.4
_KAIMAL = {"kaimal_200": (200.0, 50.0), "kaimal_102": (102.0, 33.0)}
_COHERENCE_BANDS = 200


@dataclass(frozen=True, eq=False)
class LoadGroups:
    """What a tower shows to the wind, by load group: a panel, or the wires at one height.

    Attributes:
        heights_m: Where each group's wind is taken.
        drag_m2: [group, 3]: force coefficient times area of a panel in transverse wind, of a
            panel in longitudinal wind, and of wires. A group has zeros for what it is not.
    """

    heights_m: Floats
    drag_m2: Floats


def yaw_factors(yaw_deg: Floats | float) -> Floats:
    """Return [..., 3, 2]: the share of each of the three drags that acts along x and along y.

    A panel's force is along the wind, and a wire's is across the line.
    """
    cos, sin = np.cos(np.radians(yaw_deg)), np.sin(np.radians(yaw_deg))
    oblique = 1 + 0.2 * (2 * sin * cos) ** 2
    transverse, longitudinal = oblique * cos**2, oblique * sin**2
    factors = [
        [transverse * cos, transverse * sin],
        [longitudinal * cos, longitudinal * sin],
        [cos * np.abs(cos), np.zeros_like(cos)],
    ]
    return np.moveaxis(np.array(factors), (0, 1), (-2, -1))


def forces_n(load_groups: LoadGroups, speed_ms: Floats, yaw_deg: float) -> Floats:
    """Return [..., group, 2]: x and y forces, for instantaneous speeds [..., group]."""
    pressure_pa = HALF_AIR_DENSITY_KG_M3 * speed_ms * np.abs(speed_ms)
    return pressure_pa[..., None] * (load_groups.drag_m2 @ yaw_factors(yaw_deg))


def yaw_of_deg(from_deg: Floats, orientation_deg: Floats) -> Floats:
    """Return the yaw of a wind from one bearing on a line along another, both from north.

    y points along the line's bearing, and x to its right.
    """
    return (orientation_deg - from_deg - 90) % 360


def profile(heights_m: Floats, roughness_m: float) -> Floats:
    """Return the mean speed at each height over that at 10 m: Du and Hajjar's Eq. 1."""
    above = np.maximum(heights_m / roughness_m, np.e)  # The law fails among the roughness itself.
    return np.asarray(np.log(above) / np.log(REFERENCE_HEIGHT_M / roughness_m))


def simulate_gusts(
    heights_m: Floats,
    means_ms: Floats,
    steps: int,
    settings: TurbulenceSettings,
    rng: np.random.Generator,
) -> Series:
    """Return [mean, height, step]: the instantaneous speed over the mean at 10 m.

    This is the spectral representation of Shinozuka and Jan (1972): a sum of cosines with random
    phases, mixed between heights by a square root of their coherence. Every mean speed has the same
    phases, and so much the same gusts at the same times.
    """
    levels_m, level_of = np.unique(heights_m.round(3), return_inverse=True)
    shape = profile(levels_m, settings.roughness_m)
    lowest_hz = 1 / (steps * STEP_S)
    hertz = lowest_hz * np.arange(1, (steps + 1) // 2, dtype=np.float32)
    phase = 2 * np.pi * rng.random((len(levels_m), len(hertz)), dtype=np.float32)
    waves = np.cos(phase) + 1j * np.sin(phase)

    amplitudes = np.empty((len(means_ms), len(levels_m), len(hertz) + 1), np.complex64)
    amplitudes[..., 0] = shape
    apart_m = np.abs(levels_m - levels_m[:, None]) / ((shape + shape[:, None]) / 2)
    decay_s = settings.coherence_decay * apart_m / means_ms[:, None, None]
    edges = np.unique(np.geomspace(1, len(hertz) + 1, _COHERENCE_BANDS).round().astype(int))
    for low, high in pairwise(edges):
        coherence = np.exp(-decay_s * lowest_hz * (low + high - 1) / 2)
        amplitudes[..., low:high] = _square_roots(coherence) @ waves[:, low - 1 : high - 1]

    a, b = _KAIMAL[settings.spectrum]
    shear = _VON_KARMAN / float(np.log(REFERENCE_HEIGHT_M / settings.roughness_m))
    scale_s = (levels_m / shape / means_ms[:, None]).astype(np.float32)[..., None]
    density_s = shear**2 * a * scale_s / (1 + b * scale_s * hertz) ** (5 / 3)
    amplitudes[..., 1:] *= np.sqrt(density_s * (lowest_hz / 2))
    gusts: Series = fft.irfft(amplitudes, steps, norm="forward")
    return gusts[:, level_of]


def _square_roots(matrices: Floats) -> Series:
    """Return symmetric roots, which unlike Cholesky's exist at full coherence."""
    values, vectors = np.linalg.eigh(matrices)
    roots: Floats = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.mT
    return roots.astype(np.float32)
