"""Why no number of crews is enough: lift each other limit in turn, and see which one binds."""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import Any, NamedTuple, get_args

from resim.restoration.settings import CrewSettings, MutualAid, Trade
from resim.scenario.model import Scenario
from resim.simulation.model import Simulation
from resim.studies.crews.search import Search
from resim.studies.crews.staffing import Staffing
from resim.studies.crews.trials import Trials

_MOST_CAUSES = 3


class _Limit(NamedTuple):
    """Something that holds crews up, what to suppose instead, and the scenario without it."""

    cause: str
    supposing: str
    lift: Callable[[Scenario], Scenario]


def causes(simulation: Simulation, trials: Trials, found: Search) -> list[str]:
    """Return sentences on what makes replicates miss the goal with a crew for every fault."""
    table = trials.table(found.most, found.searched)
    missed, replicates = table["replicate"][~table["met"]].tolist(), len(table)
    allowed = trials.goal.misses_allowed(replicates)

    def misses_without(limits: Sequence[_Limit]) -> int:
        scenario = simulation.scenario
        for limit in limits:
            scenario = limit.lift(scenario)
        lifted = trials.on(simulation.variant(scenario))
        return int((~lifted.table(found.most, missed)["met"]).sum())

    def chance(misses: int) -> str:
        return trials.goal.say(1 - misses / replicates)

    limits = list(_limits(simulation, trials.staffing, found.most))
    alone = sorted(((misses_without([each]), each) for each in limits), key=lambda pair: pair[0])
    decisive = [(misses, limit) for misses, limit in alone if misses <= allowed]
    helpful = [(misses, limit) for misses, limit in alone if misses < len(missed)]
    sentences = [
        f"{limit.cause}: {limit.supposing}, the chance would be {chance(misses)}."
        for misses, limit in (decisive or helpful)[:_MOST_CAUSES]
    ]
    if decisive:
        return sentences
    misses = misses_without(limits) if limits else len(missed)
    if misses > allowed:
        opening = (
            "Single repairs take too long, and crews cannot share one: even if nothing else held "
            f"them up, the chance would be {chance(misses)}."
        )
    else:
        # Only the limits that cannot be put back are to blame.
        for limit in list(limits):
            others = [each for each in limits if each is not limit]
            if misses_without(others) <= allowed:
                limits = others
        supposing = " and ".join(limit.supposing for limit in limits)
        opening = f"Several delays add up: {supposing}, the goal would be met."
    return [opening, *sentences]


def _limits(simulation: Simulation, staffing: Staffing, plenty: int) -> Iterator[_Limit]:
    scenario, crews = simulation.scenario, simulation.replicator.system.crews
    if staffing.aid is not None:
        group, key = crews.mutual_aid[staffing.aid], f"crews.mutual_aid.{staffing.aid}"
        if group.arrive_h > 0:
            cause = f"They come too late ({key}.arrive_h = {group.arrive_h:g})"
            lift = _with_group(staffing.aid, arrive_h=0.0)
            yield _Limit(cause, "if they were there from the start", lift)
        if group.leave_h is not None:
            cause = f"They leave too soon ({key}.leave_h = {group.leave_h:g})"
            yield _Limit(cause, "if they stayed", _with_group(staffing.aid, leave_h=None))
    if crews.workforce == "typical":
        # Part of a crew is slow at the jobs that it takes, however many others stand idle.
        cause = "The typical workforce shares its time with other networks (crews.workforce)"
        lift = _with_crews(workforce="fixed", count=plenty)
        yield _Limit(cause, "with a full-time line crew of your own for every fault", lift)
    for trade in get_args(Trade):
        if trade != staffing.trade and crews.total(trade):
            supposing = f"with a {trade} crew for every fault"
            yield _Limit(f"There are too few {trade} crews", supposing, _with_more(trade, plenty))
    if scenario.assessment:
        cause = "Patrols find the damage too slowly ([assessment])"
        yield _Limit(cause, "if every fault were known at once", _without("assessment"))
    if scenario.spares:
        yield _Limit("Spare poles run out ([spares])", "with enough poles", _without("spares"))
    if scenario.flood:
        cause = "The flood keeps crews away ([flood])"
        yield _Limit(cause, "if they could work in the water", _with_access_to_flood)
    if crews.shift_h is not None:
        cause = "Crews stop to rest (crews.shift_h)"
        yield _Limit(cause, "with work around the clock", _with_crews(rest_h=0.0))
    if crews.speed_kmh is not None:
        cause = "Driving takes too long (crews.speed_kmh)"
        yield _Limit(cause, "with no driving", _with_crews(speed_kmh=None))


def _without(table: str) -> Callable[[Scenario], Scenario]:
    return lambda scenario: scenario.model_copy(update={table: None})


def _with_access_to_flood(scenario: Scenario) -> Scenario:
    assert scenario.flood is not None
    flood = scenario.flood.model_copy(update={"work_depth_m": inf})
    return scenario.model_copy(update={"flood": flood})


def _with_crews(**keys: Any) -> Callable[[Scenario], Scenario]:
    def lift(scenario: Scenario) -> Scenario:
        crews: CrewSettings = scenario.crews.model_copy(update=keys)
        return scenario.model_copy(update={"crews": crews})

    return lift


def _with_group(name: str, **keys: Any) -> Callable[[Scenario], Scenario]:
    def lift(scenario: Scenario) -> Scenario:
        groups = scenario.crews.mutual_aid
        changed = {**groups, name: groups[name].model_copy(update=keys)}
        return _with_crews(mutual_aid=changed)(scenario)

    return lift


def _with_more(trade: Trade, count: int) -> Callable[[Scenario], Scenario]:
    def lift(scenario: Scenario) -> Scenario:
        more = {f"(unlimited {trade})": MutualAid(count=count, trade=trade, arrive_h=0)}
        return _with_crews(mutual_aid=scenario.crews.mutual_aid | more)(scenario)

    return lift
