"""Find the fewest crews that are enough, where one more crew is not always better.

An extra crew changes who takes which job, and so can delay a replicate. Halving an interval
therefore only finds a number that is enough, and those below it are then ruled out one by one.
"""

from collections.abc import Callable
from typing import NamedTuple

from resim.studies.crews.trials import Trials

NUMBERS_RULED_OUT = 50
_MOST_ROUNDS = 3


class Search(NamedTuple):
    """The end of a search.

    Attributes:
        crews: The fewest crews that are enough, or None if no number is.
        most: A crew for every fault of the worst replicate, beyond which more have nothing to do.
        searched: The replicates on which the number was chosen.
        fresh: The replicates on which it was then checked.
        rejected: The numbers that were chosen earlier, and failed their check.
    """

    crews: int | None
    most: int
    searched: range
    fresh: range
    rejected: tuple[int, ...]


def search_and_check(trials: Trials, replicates: int) -> Search:
    """Search on some replicates, and check on as many more.

    If the check shows that the number is too few, its replicates join a new search.
    """
    goal, fewest = trials.goal, trials.staffing.fewest
    rejected: list[int] = []
    while True:
        searched = range((len(rejected) + 1) * replicates)
        fresh = range(searched.stop, searched.stop + replicates)
        trials.draw(searched.stop)
        most, allowed = _crew_for_every_fault(trials, searched), goal.misses_allowed(len(searched))
        crews = fewest_enough(_is_enough_on(trials, searched, allowed), fewest, most)
        if crews is None:
            return Search(None, most, searched, range(0), tuple(rejected))
        trials.draw(fresh.stop)
        is_refuted = goal.is_refuted(trials.table(crews, fresh)["met"].to_numpy())
        if not is_refuted or len(rejected) + 1 == _MOST_ROUNDS:
            return Search(crews, most, searched, fresh, tuple(rejected))
        rejected.append(crews)


def crews_to_be_sure(trials: Trials, found: Search) -> int | None:
    """Return a number whose chance is shown to be above the confidence, if there is one."""
    allowed = trials.goal.misses_allowed_to_be_sure(len(found.searched))
    if found.crews is None or allowed < 0:
        return None
    return _by_halving(_is_enough_on(trials, found.searched, allowed), found.crews, found.most)


def fewest_enough(is_enough: Callable[[int], bool], fewest: int, most: int) -> int | None:
    """Return the least number that is enough, or None.

    No lesser number is passed over unless the ``NUMBERS_RULED_OUT`` above it are all too few.
    """
    best = _by_halving(is_enough, fewest, most)
    count = (most if best is None else best) - 1
    in_a_row = 0
    while count >= fewest and in_a_row < NUMBERS_RULED_OUT:
        if is_enough(count):
            best, in_a_row = count, 0
        else:
            in_a_row += 1
        count -= 1
    return best


def _by_halving(is_enough: Callable[[int], bool], fewest: int, most: int) -> int | None:
    """Return a number that is enough while one less is not, by doubling steps and then halving."""
    too_few, count, step = fewest - 1, fewest, 1
    while not is_enough(count):
        if count >= most:
            return None
        too_few, count, step = count, min(count + step, most), 2 * step
    while count - too_few > 1:
        middle = (too_few + count) // 2
        if is_enough(middle):
            count = middle
        else:
            too_few = middle
    return count


def _is_enough_on(trials: Trials, replicates: range, misses_allowed: int) -> Callable[[int], bool]:
    return lambda count: trials.are_enough(count, replicates, misses_allowed)


def _crew_for_every_fault(trials: Trials, replicates: range) -> int:
    # The faults are counted after a restoration, since a user's process may add to those drawn.
    staffing = trials.staffing
    faults = int(trials.table(staffing.fewest, replicates)["faults"].max())
    return max(staffing.fewest, min(faults, staffing.most))
