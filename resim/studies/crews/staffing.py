"""The crews whose number is being decided: all the line crews, or one mutual-aid group."""

from dataclasses import dataclass, replace
from itertools import cycle

from resim.core.errors import InputError, Problem, key_problem
from resim.core.limits import MOST_CREWS
from resim.core.text import counted, did_you_mean, listed
from resim.restoration.hire import Hire
from resim.restoration.settings import CrewSettings, Trade
from resim.restoration.system import System
from resim.scenario.model import Scenario
from resim.simulation.model import Simulation


@dataclass(frozen=True)
class Staffing:
    """Sets the number of the crews in question, and leaves everyone else as they are.

    Attributes:
        aid: The mutual-aid group, or None for the line crews that are there from the start.
        own: How many of those line crews the utility has already. Any more are hired.
        fewest: The least number that can do the work, or that already has jobs.
        most: The greatest number that a scenario may have.
        arrive_h: When a mutual-aid group is ready.
    """

    aid: str | None
    trade: Trade
    own: int
    fewest: int
    most: int
    arrive_h: float = 0.0

    @classmethod
    def of(cls, system: System, aid: str | None) -> "Staffing":
        """Return the staffing of a system that was set up from :func:`searchable`."""
        crews = system.crews
        if aid is None:
            own = crews.count if crews.workforce == "fixed" else 0
            at_work = len(system.under_way.line_crews) if system.under_way else 0
            return cls(None, "line", max(own, at_work), fewest=max(at_work, 1), most=MOST_CREWS)
        group = crews.mutual_aid[aid]
        has_work_alone = group.trade == "tree" and crews.tree_share > 0
        is_needed = has_work_alone and crews.total("tree") == group.count
        others = sum(each.count for each in crews.mutual_aid.values()) - group.count
        return cls(aid, group.trade, 0, int(is_needed), MOST_CREWS - others, group.arrive_h)

    def describe(self, count: int) -> str:
        """Return '7 line crews', or '7 line crews from "north"'."""
        crews = counted(count, f"{self.trade} crew")
        return crews if self.aid is None else f'{crews} from "{self.aid}"'

    def scenario(self, scenario: Scenario, count: int) -> Scenario:
        """Return a scenario with that many."""
        return scenario.model_copy(update={"crews": _with_count(scenario.crews, self.aid, count)})

    def system(self, simulation: Simulation, count: int) -> System:
        """Return a simulation's system with that many, and with the terms of those it hires.

        Mostly only one team changes, which spares laying out the network again for each number.
        """
        system = simulation.replicator.system
        teams = list(system.teams)
        if self.aid is not None:
            label = f"{self.aid} {self.trade}"
            place = [team.members[0][0] for team in teams].index(f"{label} 1")
            names = [f"{label} {number + 1}" for number in range(count)]
            members = tuple(zip(names, cycle(system.depots)))
        elif system.under_way:
            # Jobs that are under way go to the nearest crews, so all depends on their number.
            system = simulation.variant(self.scenario(simulation.scenario, count)).replicator.system
            place, members = 0, system.teams[0].members
        else:
            place, members = 0, system.line_members((), count)
        terms = teams[place].hire or Hire.of(0, system.crews.costs)
        hire = replace(terms, crews=max(count - self.own, 0))
        teams[place] = replace(teams[place], members=members, hire=hire)
        return replace(
            system,
            crews=_with_count(system.crews, self.aid, count),
            teams=tuple(team for team in teams if team.members),
        )


def searchable(scenario: Scenario, aid: str | None) -> Scenario:
    """Return a scenario in which the crews in question have a team, or refuse them."""
    crews = scenario.crews
    if aid is None and crews.path is not None:
        message = (
            "This table fixes your own crews. To find how many more it takes, add "
            "[crews.mutual_aid.more] with count = 0 and arrive_h, and give --aid more."
        )
        raise InputError(key_problem("crews.path", message))
    if aid is None:
        return scenario
    if aid not in crews.mutual_aid:
        raise InputError(Problem("the options", "aid", _unknown_group(aid, crews)))
    return scenario.model_copy(update={"crews": _with_count(crews, aid, 1)})


def _with_count(crews: CrewSettings, aid: str | None, count: int) -> CrewSettings:
    if aid is None:
        return crews.model_copy(update={"workforce": "fixed", "count": count})
    group = crews.mutual_aid[aid].model_copy(update={"count": count})
    return crews.model_copy(update={"mutual_aid": {**crews.mutual_aid, aid: group}})


def _unknown_group(aid: str, crews: CrewSettings) -> str:
    names = list(crews.mutual_aid)
    hint = did_you_mean(str(aid), names) or (f"Use {listed(names, 'or')}." if names else "")
    add = f"add [crews.mutual_aid.{aid}] with count = 0 and arrive_h, the hour at which they come."
    remedy = f"{hint} Or {add}" if hint else f"To the scenario, {add}"
    return f'"{aid}" is not a group of crews.mutual_aid. {remedy}'
