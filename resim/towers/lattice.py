"""A lattice tower as arrays."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from resim.arrays import Bools, Floats, Ints
from resim.towers.angles import Angle
from resim.towers.loads import Exposure


@dataclass(frozen=True, eq=False)
class Lattice:
    """A tower of rigidly joined steel angles. x is across the line, y along it and z up.

    Attributes:
        xyz_m: [joint, 3].
        fixed: Whether each joint is a support.
        weight_n: The weight at each joint, which is also the tower's only mass.
        ends: [member, 2]: its joints.
        local_z: [member, 3]: a vector in the plane of the member and its weak axis.
        section_of: Each member's index in ``sections``.
        shares: [group, joint]: the share of a load group's force that each joint takes.
    """

    xyz_m: Floats
    fixed: Bools
    weight_n: Floats
    ends: Ints
    local_z: Floats
    section_of: Ints
    sections: tuple[Angle, ...]
    shares: Floats
    exposure: Exposure

    @property
    def top_joints(self) -> Ints:
        """The highest joints, whose mean displacement is the tower's."""
        return np.flatnonzero(self.xyz_m[:, 2] > self.xyz_m[:, 2].max() - 0.01)

    @property
    def height_m(self) -> float:
        """From the lowest joint to the highest."""
        return float(np.ptp(self.xyz_m[:, 2]))

    @property
    def fingerprint(self) -> str:
        """Two hashes that tell whether a calibration belongs to this tower.

        The second is of the sections' shapes, since angles of one area can differ in stiffness.
        """
        sections = [(angle.area_m2.sum(), angle.yield_pa / 1e6) for angle in self.sections]
        parts = (
            self.xyz_m, self.fixed, self.weight_n, self.ends, self.local_z, self.section_of,
            np.array(sections) * (1e6, 1), self.shares, self.exposure.drag_m2,
        )  # fmt: skip
        fibres_mm = [1e3 * np.append(angle.y_m, angle.z_m) for angle in self.sections]
        return f"{_hash(parts)}-{_hash(fibres_mm)}"

    def has_fingerprint(self, fingerprint: str) -> bool:
        """Return whether a fingerprint is this tower's. Those of resim 0.1.0 have only one hash."""
        return fingerprint in (self.fingerprint, self.fingerprint.partition("-")[0])


def _hash(parts: Iterable[ArrayLike]) -> str:
    # Rounding hides differences between machines in the last bits.
    numbers = np.concatenate([np.ravel(part) for part in parts]) * 1e3 * np.pi
    return hashlib.sha256(numbers.round().astype("<i8").tobytes()).hexdigest()[:16]
