"""Dispatch to the nearest job, found without looking at them all."""

import numpy as np

from resim.core.arrays import Floats
from resim.core.kernels import kernel
from resim.restoration.jobs import Crew, Job
from resim.restoration.strategies.dispatch import Briefing

_WEST, _EAST, _SOUTH, _NORTH = range(4)


class Nearest:
    """Takes the job at the shortest straight distance from the crew.

    Jobs are the leaves of a binary tree of bounding boxes, in which box ``k`` holds boxes ``2k``
    and ``2k + 1``. A new job takes the next free leaf; when none is left, the tree is built again
    with neighbours side by side and room to spare.
    """

    def __init__(self, briefing: Briefing) -> None:
        self._leaves: list[Job | None] = []
        self._new: list[Job] = []
        self._boxes = np.empty((0, 4))
        self._orders = np.empty(0)

    def add(self, job: Job) -> None:
        self._new.append(job)

    def take(self, crew: Crew) -> Job:
        if self._new:
            self._add_leaves()
        leaf = _remove_nearest(self._boxes, self._orders, crew.x_m, crew.y_m)
        job, self._leaves[leaf] = self._leaves[leaf], None
        assert job is not None
        return job

    def _add_leaves(self) -> None:
        jobs, self._new = self._new, []
        if len(self._leaves) + len(jobs) > len(self._orders):
            jobs += [job for job in self._leaves if job]
            room = 2 ** (len(jobs) * 5 // 4).bit_length()
            self._boxes = np.tile([np.inf, -np.inf, np.inf, -np.inf], (2 * room, 1))
            self._leaves, self._orders = [], np.empty(room)
        places = np.array([(job.x_m, job.y_m, job.order) for job in jobs])
        by_curve = np.argsort(_z_order(places))
        _insert(self._boxes, self._orders, len(self._leaves), places[by_curve])
        self._leaves += [jobs[place] for place in by_curve.tolist()]


@kernel
def _z_order(places: Floats) -> Floats:
    """Return each place's distance along a curve that fills the square around them all."""
    east_m, north_m = places[:, 0] - places[:, 0].min(), places[:, 1] - places[:, 1].min()
    cell_m = (max(east_m.max(), north_m.max()) + 1.0) / 2**16
    along = np.zeros(len(places))
    for place in range(len(places)):
        column, row = int(east_m[place] / cell_m), int(north_m[place] / cell_m)
        for bit in range(16):
            along[place] += ((column >> bit & 1) + 2 * (row >> bit & 1)) << 2 * bit
    return along


@kernel
def _set_leaf(boxes: Floats, box: int, sides_m: tuple[float, float, float, float]) -> None:
    """Set a leaf's box, and fit those that hold it."""
    for side in range(4):
        boxes[box, side] = sides_m[side]
    while box > 1:
        box //= 2
        for side in (_WEST, _SOUTH):
            boxes[box, side] = min(boxes[2 * box, side], boxes[2 * box + 1, side])
            boxes[box, side + 1] = max(boxes[2 * box, side + 1], boxes[2 * box + 1, side + 1])


@kernel
def _insert(boxes: Floats, orders: Floats, first_leaf: int, places: Floats) -> None:
    for place in range(len(places)):
        x_m, y_m, leaf = places[place, 0], places[place, 1], first_leaf + place
        orders[leaf] = places[place, 2]
        _set_leaf(boxes, len(orders) + leaf, (x_m, x_m, y_m, y_m))


@kernel
def _gap_m2(boxes: Floats, box: int, x_m: float, y_m: float) -> float:
    """Return the square of the distance to a box; infinite if it is empty."""
    east_m = max(boxes[box, _WEST] - x_m, x_m - boxes[box, _EAST], 0.0)
    north_m = max(boxes[box, _SOUTH] - y_m, y_m - boxes[box, _NORTH], 0.0)
    return float(east_m**2 + north_m**2)


@kernel
def _remove_nearest(boxes: Floats, orders: Floats, x_m: float, y_m: float) -> int:
    """Empty and return the nearest leaf; of several, the one with the lowest order."""
    room, best, best_m2 = len(orders), -1, np.inf
    stack = [(0.0, 1)]
    while stack:
        gap_m2, box = stack.pop()
        if gap_m2 > best_m2 or gap_m2 == np.inf:
            continue
        if box < room:
            left = _gap_m2(boxes, 2 * box, x_m, y_m), 2 * box
            right = _gap_m2(boxes, 2 * box + 1, x_m, y_m), 2 * box + 1
            stack.append(right if left[0] <= right[0] else left)
            stack.append(left if left[0] <= right[0] else right)
        elif best < 0 or gap_m2 < best_m2 or orders[box - room] < orders[best]:
            best, best_m2 = box - room, gap_m2
    _set_leaf(boxes, room + best, (np.inf, -np.inf, np.inf, -np.inf))
    return best
