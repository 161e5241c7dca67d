"""A lattice tower's fibre model, and its analyses in OpenSees: modes, pushovers and short windows.

OpenSees holds one model in a process, so each analysis builds its own, and no two may run at once
in threads.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count, pairwise
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from resim.core.arrays import Bools, Floats, Ints
from resim.core.errors import ResimError, import_extra
from resim.studies.towers.loads import STEP_S, LoadGroups

DAMPING = 0.02
"""The share of critical damping in the first mode. Damping is proportional to stiffness."""

_GRAVITY_MS2 = 9.80665
_YOUNG_PA = 199.948e9
_POISSON_RATIO = 0.3
_SHEAR_PA = _YOUNG_PA / (2 * (1 + _POISSON_RATIO))
_HARDENING = 0.031  # The steel's stiffness after yield, as a share of Young's modulus.
_STRIPS = 8  # Each leg of an angle is cut into this many fibres.
_PEAK_RESIDUAL = 0.3  # The largest rolling stress, as a share of the yield stress.
_ELEMENTS_PER_MEMBER = 3
_MODES = 5
# A step has converged once the norm of its corrections, in metres and radians, is below this.
_TOLERANCE = 2e-3
_FINEST_STEP_S = STEP_S / 16
_COLLAPSE_DRIFT = 0.03  # A tower has collapsed once its top moves this share of its height.
# A pushover lasts this long at most. Its load grows by a factor of e each second, which raises the
# wind speed 12-fold in all.
_PUSH_S = 5.0


@dataclass(frozen=True, eq=False)
class Angle:
    """A thin-walled angle, in principal axes through its centroid.

    The heel, which is the shear centre, lies towards -y, the longer leg runs towards -z, and z is
    the weak axis.

    Attributes:
        y_m, z_m, area_m2: Each fibre's position and area.
        residual: Each fibre's rolling stress over the yield stress; tension is positive.
        heel_m: The heel's y and z.
        torsion_m4: St Venant's torsion constant.
    """

    y_m: Floats
    z_m: Floats
    area_m2: Floats
    residual: Floats
    heel_m: tuple[float, float]
    torsion_m4: float
    yield_pa: float


def angle_section(leg1_m: float, leg2_m: float, thickness_m: float, yield_pa: float) -> Angle:
    """Return an angle's fibres, made by cutting the midline of each leg into strips.

    The residual stress runs linearly from compression at the heel, to tension at mid-leg, to
    compression at the tip, as in the tower model of Du and Hajjar. It balances within each leg.
    """
    long_m, short_m = np.sort([leg1_m, leg2_m])[::-1] - thickness_m / 2
    along = (np.arange(_STRIPS) + 0.5) / _STRIPS
    from_heel_m = np.vstack((np.outer(along * long_m, [1, -1]), np.outer(along * short_m, [1, 1])))
    from_heel_m /= np.sqrt(2)
    area_m2 = np.repeat([long_m, short_m], _STRIPS) * thickness_m / _STRIPS
    centroid_m = np.average(from_heel_m, axis=0, weights=area_m2)

    (yy, yz), (_, zz) = np.cov(from_heel_m.T, aweights=area_m2, bias=True)
    turn = np.arctan2(-2 * yz, zz - yy) / 2
    to_principal = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    y_m, z_m = ((from_heel_m - centroid_m) @ to_principal).T
    heel_y_m, heel_z_m = -centroid_m @ to_principal
    return Angle(
        y_m=y_m,
        z_m=z_m,
        area_m2=area_m2,
        residual=np.tile(_PEAK_RESIDUAL * (1 - np.abs(4 * along - 2)), 2),
        heel_m=(float(heel_y_m), float(heel_z_m)),
        torsion_m4=float((long_m + short_m) * thickness_m**3 / 3),
        yield_pa=yield_pa,
    )


@dataclass(frozen=True, eq=False)
class Lattice:
    """A tower of rigidly joined steel angles. x is across the line, y along it and z up.

    Attributes:
        xyz_m: [joint, 3]: the position of each joint.
        fixed: Whether each joint is a support.
        weight_n: The weight at each joint, which is also the tower's only mass.
        ends: [member, 2]: the joints at the two ends of each member.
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
    load_groups: LoadGroups

    @property
    def top_joints(self) -> Ints:
        """The highest joints, whose mean displacement is the tower's."""
        return np.flatnonzero(self.xyz_m[:, 2] > self.xyz_m[:, 2].max() - 0.01)

    @property
    def height_m(self) -> float:
        """The height from the lowest joint to the highest."""
        return float(np.ptp(self.xyz_m[:, 2]))

    @property
    def fingerprint(self) -> str:
        """Two hashes that tell whether a calibration belongs to this tower.

        The first covers the frame, its loads, and each section's area and strength. The second
        covers the sections' shapes, since angles of one area can differ in stiffness.
        """
        sections = [(angle.area_m2.sum(), angle.yield_pa / 1e6) for angle in self.sections]
        parts = (
            self.xyz_m,
            self.fixed,
            self.weight_n,
            self.ends,
            self.local_z,
            self.section_of,
            np.array(sections) * (1e6, 1),
            self.shares,
            self.load_groups.drag_m2,
        )
        fibres_mm = [1e3 * np.append(angle.y_m, angle.z_m) for angle in self.sections]
        return f"{_hash(parts)}-{_hash(fibres_mm)}"

    def has_fingerprint(self, fingerprint: str) -> bool:
        """Return whether a fingerprint is this tower's. Those of resim 0.1.0 have only one hash."""
        return fingerprint in (self.fingerprint, self.fingerprint.partition("-")[0])


@dataclass(frozen=True, eq=False)
class Elastic:
    """A tower's small motions about its state under gravity.

    Attributes:
        periods_s: The periods of the modes that move most mass along x and along y.
        longest_period_s: The period of the first mode, in which the damping is set.
        flexibility_m_per_n: [group, 2]: the top's displacement for a force on each load group.
    """

    periods_s: Floats
    longest_period_s: float
    flexibility_m_per_n: Floats


def elastic_properties(lattice: Lattice) -> Elastic:
    """Return a tower's periods and flexibilities."""
    model = _OpenSeesTower(lattice)
    joints = range(1, len(lattice.xyz_m) + 1)
    periods_s = 2 * np.pi / np.sqrt(model.ops.eigen(_MODES))
    shapes = np.array(
        [[model.ops.nodeEigenvector(j, mode + 1)[:3] for j in joints] for mode in range(_MODES)]
    )
    # The effective modal weight, [mode, axis], is how much of the tower a mode moves along an axis.
    modal_weight_n = (lattice.weight_n @ shapes**2).sum(1, keepdims=True)
    effective_weight_n = (lattice.weight_n @ shapes) ** 2 / modal_weight_n
    main_modes = effective_weight_n[:, :2].argmax(axis=0)

    # By Maxwell's reciprocal theorem, a load group moves as far under a force at the top as the top
    # does under that force on the group. So one push along each axis gives every flexibility.
    push_n = 1e-3 * lattice.weight_n.sum()
    flexibility = np.empty((len(lattice.shares), 2))
    for axis in range(2):
        force_n = np.zeros((len(joints), 3))
        force_n[lattice.top_joints, axis] = push_n / len(lattice.top_joints)
        before_m = np.array([model.ops.nodeDisp(joint, axis + 1) for joint in joints])
        model.hold(force_n)
        after_m = np.array([model.ops.nodeDisp(joint, axis + 1) for joint in joints])
        flexibility[:, axis] = lattice.shares @ (after_m - before_m) / push_n
    return Elastic(periods_s[main_modes], float(periods_s[0]), flexibility)


def pushover(lattice: Lattice, elastic: Elastic, force_n: Floats) -> tuple[Floats, Floats]:
    """Raise a load [group, 2] until the tower gives way, and return load factors and top motions.

    A load-controlled static analysis stops when the first brace buckles, well short of collapse.
    This one has no inertia but keeps the damping, which lets a brace snap through. It ends when
    the top has moved twice as far as it would elastically.
    """
    model = _OpenSeesTower(lattice)
    for joint in range(1, len(lattice.xyz_m) + 1):
        model.ops.mass(joint, *[0.0] * 6)
    factors = np.exp(np.arange(0, _PUSH_S + 2 * STEP_S, STEP_S))
    elastic_m = np.hypot(*(elastic.flexibility_m_per_n * force_n).sum(axis=0))
    points = [(0.0, 0.0)]
    for time_s in model.march(factors[:, None, None] * force_n, elastic, 2 * STEP_S):
        factor, top_m = np.exp(time_s), model.top_m()
        if top_m > 2 * factor * elastic_m:
            break
        points.append((factor, top_m))
    factor_reached, top_reached_m = np.array(points).T
    return factor_reached, top_reached_m


def window_peak_m(lattice: Lattice, elastic: Elastic, force_n: Floats) -> float:
    """Return the top's peak displacement under forces [step, group, 2], or inf for a collapse.

    The tower starts at rest under the first forces. It has collapsed if its top moves 3% of its
    height, or if no equilibrium is found even in a sixteenth of a step.
    """
    model = _OpenSeesTower(lattice)
    peak_m = reached_s = 0.0
    for reached_s in model.march(force_n, elastic, STEP_S):  # noqa: B007
        peak_m = max(peak_m, model.top_m())
        if peak_m > _COLLAPSE_DRIFT * lattice.height_m:
            return np.inf
    return peak_m if reached_s > (len(force_n) - 1.5) * STEP_S else np.inf


class _OpenSeesTower:
    """A lattice built in OpenSees, which starts out standing under its own weight."""

    def __init__(self, lattice: Lattice) -> None:
        self.ops = import_extra("openseespy.opensees", "openseespy==3.7.1.2", "A fibre model")
        self._lattice = lattice
        self._tags = count(1)
        self.ops.wipe()
        self.ops.logFile(os.devnull, "-noEcho")
        self.ops.model("basic", "-ndm", 3, "-ndf", 6)
        _add_joints(self.ops, lattice)
        _add_sections(self.ops, lattice)
        _add_members(self.ops, lattice)
        if not self.hold(np.outer(lattice.weight_n, [0, 0, -1])):
            raise ResimError(
                "The tower does not stand under its own weight. Check its supports, its sections "
                "and the units of its weights."
            )
        self._rest_m = self._top_xy_m()

    def top_m(self) -> float:
        """Return how far the top has moved sideways from where gravity left it."""
        return float(np.hypot(*(self._top_xy_m() - self._rest_m)))

    def hold(self, force_n: Floats) -> bool:
        """Add lasting forces [joint, 3] slowly, and return whether the tower carries them."""
        self._add_pattern(force_n, "Linear")
        self._start_analysis("Static", "LoadControl", 1.0)
        self.ops.test("NormDispIncr", _TOLERANCE / 100, 25)
        stands: bool = self.ops.analyze(1) == 0
        self.ops.loadConst("-time", 0.0)
        return stands

    def march(self, force_n: Floats, elastic: Elastic, longest_s: float) -> Iterator[float]:
        """Apply forces [step, group, 2] from rest, and yield the time after each converged step.

        When a step fails, a member is taken to be buckling: the solver changes, and then the step
        shortens. Both go back once steps converge easily. The analysis ends early if even the
        finest step fails.

        Args:
            longest_s: The longest time step to take.
        """
        shares = self._lattice.shares
        if not self.hold(shares.T @ np.pad(force_n[0], ((0, 0), (0, 1)))):
            return
        for group, axis in np.argwhere(np.ptp(force_n, axis=0) > 0):
            change_n = force_n[:, group, axis] - force_n[0, group, axis]
            series = ("-dt", STEP_S, "-values", *change_n, "-useLast")
            self._add_pattern(np.outer(shares[group], np.eye(3)[axis]), "Path", *series)
        self._start_analysis("Transient", "Newmark", 0.5, 0.25)

        time_s, step_s, buckling = 0.0, longest_s, False
        self._choose_solver(elastic, buckling)
        while time_s < (len(force_n) - 1.5) * STEP_S:
            if self.ops.analyze(1, step_s) == 0:
                time_s += step_s
                yield time_s
                iterations = self.ops.testIter()
                if buckling and step_s == longest_s and iterations <= 2:
                    buckling = False
                    self._choose_solver(elastic, buckling)
                step_s = min(2 * step_s, longest_s) if iterations < 5 else step_s
            elif not buckling:
                buckling, step_s = True, min(step_s, STEP_S)
                self._choose_solver(elastic, buckling)
            elif step_s > _FINEST_STEP_S:
                step_s = max(step_s / 4, _FINEST_STEP_S)
            else:
                return

    def _choose_solver(self, elastic: Elastic, buckling: bool) -> None:
        """Set the damping and the iteration, for ordinary steps or for buckling.

        Damping in proportion to the present stiffness is quicker to solve, but it vanishes just
        when a member buckles. The initial stiffness is used then.
        """
        damping_s = DAMPING * elastic.longest_period_s / np.pi
        on_initial, on_present = (damping_s, 0.0) if buckling else (0.0, damping_s)
        self.ops.rayleigh(0.0, 0.0, on_initial, on_present)
        self.ops.algorithm("Newton" if buckling else "KrylovNewton")
        self.ops.test("NormDispIncr", _TOLERANCE, 9 if buckling else 5)

    def _top_xy_m(self) -> Floats:
        moved_m = [self.ops.nodeDisp(joint + 1)[:2] for joint in self._lattice.top_joints.tolist()]
        return np.asarray(np.mean(moved_m, axis=0))

    def _add_pattern(self, force_n: Floats, series: str, *arguments: object) -> None:
        tag = next(self._tags)
        self.ops.timeSeries(series, tag, *arguments)
        self.ops.pattern("Plain", tag, tag)
        for joint in np.flatnonzero(force_n.any(axis=1)).tolist():
            self.ops.load(joint + 1, *force_n[joint], 0.0, 0.0, 0.0)

    def _start_analysis(self, kind: str, *integrator: object) -> None:
        self.ops.wipeAnalysis()
        self.ops.constraints("Plain")
        self.ops.numberer("RCM")
        self.ops.system("UmfPack")
        self.ops.algorithm("KrylovNewton")
        self.ops.integrator(*integrator)
        self.ops.analysis(kind)


def _add_joints(ops: ModuleType, lattice: Lattice) -> None:
    for joint, xyz_m in enumerate(lattice.xyz_m):
        mass_kg = lattice.weight_n[joint] / _GRAVITY_MS2
        ops.node(joint + 1, *xyz_m, "-mass", *[mass_kg] * 3, *[0.0] * 3)
        if lattice.fixed[joint]:
            ops.fix(joint + 1, *[1] * 6)


def _add_sections(ops: ModuleType, lattice: Lattice) -> None:
    materials = count(1)
    for tag, angle in enumerate(lattice.sections, 1):
        steel = next(materials)
        ops.uniaxialMaterial("Steel01", steel, angle.yield_pa, _YOUNG_PA, _HARDENING)
        ops.section("FiberAsym", tag, *angle.heel_m, "-GJ", _SHEAR_PA * angle.torsion_m4)
        for *fibre, residual in np.c_[angle.y_m, angle.z_m, angle.area_m2, angle.residual]:
            stressed = next(materials)
            ops.uniaxialMaterial("InitStressMaterial", stressed, steel, residual * angle.yield_pa)
            ops.fiber(*fibre, stressed)
        ops.beamIntegration("Legendre", tag, tag, 2)


def _add_members(ops: ModuleType, lattice: Lattice) -> None:
    """Build each member from Du and Hajjar's (2021) elements, which twist as well as bend."""
    nodes, elements = count(len(lattice.xyz_m) + 1), count(1)
    for member, (start, end) in enumerate(lattice.ends.tolist()):
        section = int(lattice.section_of[member])
        heel = ("-shearCenter", *lattice.sections[section].heel_m)
        ops.geomTransf("Corotational", member + 1, *lattice.local_z[member])
        chain = [start + 1]
        along_m = np.linspace(lattice.xyz_m[start], lattice.xyz_m[end], _ELEMENTS_PER_MEMBER + 1)
        for xyz_m in along_m[1:-1]:
            chain.append(next(nodes))
            ops.node(chain[-1], *xyz_m)
        for ends in pairwise([*chain, end + 1]):
            ops.element("dispBeamColumnAsym", next(elements), *ends, member + 1, section + 1, *heel)


def _hash(parts: Iterable[ArrayLike]) -> str:
    # Rounding hides differences between machines in the last bits.
    numbers = np.concatenate([np.ravel(part) for part in parts]) * 1e3 * np.pi
    return hashlib.sha256(numbers.round().astype("<i8").tobytes()).hexdigest()[:16]
