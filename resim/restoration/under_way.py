"""Work that is already under way at time 0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Claim(NamedTuple):
    """A job that a crew already has. It does them in ``turn``, before it is dispatched."""

    crew: str
    trade: str
    turn: int


@dataclass(frozen=True, eq=False)
class UnderWay:
    """The jobs that crews have been given, and how far they have got.

    Jobs are known by their ``order``, so all this holds for an asset's first fault alone.

    Attributes:
        claims: The crew that has each job. A tree crew's job is the clearing before the repair.
        worked_h: The hours already spent on a job: on its clearing, if a tree crew has it.
        in_hand: The jobs at which work has begun.
        line_crews: The line crews that a damage list names, each with its place or -1.
    """

    claims: Mapping[int, Claim]
    worked_h: Mapping[int, float]
    in_hand: frozenset[int]
    line_crews: tuple[tuple[str, int], ...]
