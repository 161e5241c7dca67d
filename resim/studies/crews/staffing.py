"""The crews whose number is being decided: all the line crews, or one mutual-aid group."""

from dataclasses import dataclass, replace
from itertools import cycle

from resim.core.errors import InputError, Problem
from resim.core.limits import MOST_CREWS
from resim.core.text import counted, did_you_mean, listed
from resim.restoration.hire import Hire
from resim.restoration.settings import CrewSettings, Trade
from resim.restoration.system import System
from resim.scenario.model import Scenario


@dataclass(frozen=True)
class Staffing:
    """Sets the number of the crews in question, and leaves everyone else as they are.

    Attributes:
        aid: The mutual-aid group, or None for the line crews that are there from the start.
        own: How many of those line crews the utility has already. Any more are hired.
        fewest: The least number that a scenario may have.
        most: The greatest.
    """

    aid: str | None
    trade: Trade
    own: int
    fewest: int
    most: int

    @classmethod
    def of(cls, crews: CrewSettings, aid: str | None) -> "Staffing":
        """Return the staffing of a scenario's crews, or refuse a group that it does not have."""
        if aid is None:
            own = crews.count if crews.workforce == "fixed" else 0
            return cls(None, "line", own, fewest=1, most=MOST_CREWS)
        if aid not in crews.mutual_aid:
            raise InputError(Problem("the options", "aid", _unknown_group(aid, crews)))
        group = crews.mutual_aid[aid]
        has_work_alone = group.trade == "tree" and crews.tree_share > 0
        is_needed = has_work_alone and crews.total("tree") == group.count
        others = sum(each.count for each in crews.mutual_aid.values()) - group.count
        return cls(aid, group.trade, 0, fewest=int(is_needed), most=MOST_CREWS - others)

    def describe(self, count: int) -> str:
        """Return '7 line crews', or '7 line crews from "north"'."""
        crews = counted(count, f"{self.trade} crew")
        return crews if self.aid is None else f'{crews} from "{self.aid}"'

    def scenario(self, scenario: Scenario, count: int) -> Scenario:
        """Return a scenario with that many."""
        return scenario.model_copy(update={"crews": self._settings(scenario.crews, count)})

    def system(self, system: System, count: int) -> System:
        """Return the system of the scenario with that many, from one that has at least one.

        Only the team changes, which spares laying out the network again for each number.
        """
        label = "line" if self.aid is None else f"{self.aid} {self.trade}"
        place = next(
            at for at, team in enumerate(system.teams) if team.members[0][0] == f"{label} 1"
        )
        team, teams = system.teams[place], list(system.teams)
        names = [f"{label} {number + 1}" for number in range(count)]
        hire = replace(team.hire or Hire.of(0, system.crews.costs), crews=max(count - self.own, 0))
        teams[place] = replace(team, members=tuple(zip(names, cycle(system.depots))), hire=hire)
        return replace(
            system,
            crews=self._settings(system.crews, count),
            teams=tuple(team for team in teams if team.members),
        )

    def _settings(self, crews: CrewSettings, count: int) -> CrewSettings:
        if self.aid is None:
            return crews.model_copy(update={"workforce": "fixed", "count": count})
        group = crews.mutual_aid[self.aid].model_copy(update={"count": count})
        return crews.model_copy(update={"mutual_aid": {**crews.mutual_aid, self.aid: group}})


def _unknown_group(aid: str, crews: CrewSettings) -> str:
    names = list(crews.mutual_aid)
    hint = did_you_mean(str(aid), names) or (f"Use {listed(names, 'or')}." if names else "")
    add = f"add [crews.mutual_aid.{aid}] with count = 0 and arrive_h, the hour at which they come."
    remedy = f"{hint} Or {add}" if hint else f"To the scenario, {add}"
    return f'"{aid}" is not a group of crews.mutual_aid. {remedy}'
