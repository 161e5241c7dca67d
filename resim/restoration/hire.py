"""What it costs to call outside crews, whether or not the storm leaves them any work."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from resim.core.errors import Note, assumed, warning
from resim.restoration.settings import CALL_OUT_KEYS, Costs, CrewSettings


@dataclass(frozen=True)
class Hire:
    """The terms on which some of a team's crews were called.

    Attributes:
        crews: How many were called. They are the last of the team.
        travel_h: The paid hours of the journey, each way.
        minimum_h: The fewest hours on duty that each is paid for.
    """

    crews: int
    mobilisation_usd: float
    travel_h: float
    minimum_h: float

    @classmethod
    def of(cls, crews: int, costs: Costs, travel_h: float | None = None) -> "Hire":
        """Return the scenario's terms, with a group's own journey if it has one."""
        travel_h = costs.aid_travel_h if travel_h is None else travel_h
        return cls(crews, costs.aid_mobilisation_usd, travel_h, costs.aid_minimum_h)

    @property
    def is_free(self) -> bool:
        """Whether a crew that is never on duty costs nothing, whatever its hourly price."""
        return not (self.mobilisation_usd or self.travel_h or self.minimum_h)

    def usd(self, usd_per_h: float, duty_h: Iterable[float] = ()) -> float:
        """Return what is owed beyond the pay for time on duty.

        Args:
            usd_per_h: The price of a crew.
            duty_h: Each called crew's hours on duty. Crews that are left out had none.
        """
        earned_h = sum(min(hours, self.minimum_h) for hours in duty_h)
        paid_h = self.crews * (2 * self.travel_h + self.minimum_h) - earned_h
        return self.crews * self.mobilisation_usd + paid_h * usd_per_h


def hire_notes(crews: CrewSettings) -> Iterator[Note]:
    """Say what calling the scenario's mutual aid is taken to cost, unless the user has said."""
    groups = [aid for aid in crews.mutual_aid.values() if aid.count]
    if any(Hire.of(aid.count, crews.costs, aid.travel_h).is_free for aid in groups):
        yield warning(
            "Calling mutual aid costs nothing here: lent crews are paid only for time on duty, so "
            "calling too many looks free. Set aid_mobilisation_usd, aid_travel_h and "
            "aid_minimum_h in [crews.costs]."
        )
    elif groups:
        yield from default_terms_notes(crews.costs)


def default_terms_notes(costs: Costs) -> Iterator[Note]:
    """Name the terms of hire that were left at their defaults."""
    unset = [key for key in CALL_OUT_KEYS if getattr(costs, key) == getattr(Costs(), key)]
    if unset:
        terms = ", ".join(f"{key} = {getattr(costs, key):g}" for key in unset)
        yield assumed(
            f"Every crew that is called is paid for, even if it finds no work, on round terms "
            f"({terms}). Give your own in [crews.costs]."
        )
