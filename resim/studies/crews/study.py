"""The fewest crews that meet a goal, and the cost and the chance of each number."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import InputError, Note, assumed, key_problem, warning
from resim.core.text import counted
from resim.core.validation import idle_key_notes
from resim.network.model import Network
from resim.restoration.hire import Hire, default_terms_notes, hire_notes
from resim.restoration.settings import CALL_OUT_KEYS, Costs, CrewSettings
from resim.restoration.strategies.dispatch import DispatchLike
from resim.results import statistics
from resim.results.estimates import metric_mean
from resim.results.statistics import Estimate
from resim.scenario.load import scenario_hashes
from resim.scenario.model import Scenario, scenario_data
from resim.simulation.checkpoint import checkpointed_study
from resim.simulation.model import Simulation
from resim.simulation.plugins import FragilityLike, HazardLike
from resim.simulation.pool import open_pool
from resim.simulation.stopping import Progress
from resim.simulation.world import Process
from resim.studies.crews.causes import causes
from resim.studies.crews.goal import Goal
from resim.studies.crews.result import CrewPlan, Status
from resim.studies.crews.search import Search, crews_to_be_sure, search_and_check
from resim.studies.crews.staffing import Staffing, searchable
from resim.studies.crews.trials import Trials

_MOST_REPLICATES = 100_000  # The damage of each is kept, and restored some tens of times.
_MULTIPLES_SHOWN = (0.25, 0.5, 0.75, 1.5, 2, 3)
_STEPS_SHOWN = (-1, 0, 1)


def plan_crews(
    scenario: Scenario,
    *,
    restore: float = 0.95,
    within_h: float = 72.0,
    confidence: float = 0.9,
    aid: str | None = None,
    network: Network | None = None,
    hazard: HazardLike | None = None,
    fragility: FragilityLike | None = None,
    dispatch: DispatchLike | None = None,
    processes: Iterable[Process] | None = (),
    workers: int | None = 1,
    scheduler: Any = None,
    progress: Progress | None = None,
    checkpoint: str | Path | None = None,
) -> CrewPlan:
    """Find the fewest crews that restore a share of the outage in time, with a given chance.

    Every number of crews meets the scenario's replicates. The answer is checked on as many more.

    Args:
        scenario: A network, and a hazard or known damage.
        restore: The share of those out at the peak who must have power back for good.
        within_h: The hours allowed from the all-clear, when the wind last lets crews work again.
        confidence: The least chance of meeting that goal.
        aid: The group of ``[crews.mutual_aid]`` whose size to find. Without it, the number found
            is ``crews.count``: the line crews that are there from the start.

    The other arguments are those of :func:`resim.run`.
    """
    goal = Goal(restore, within_h, confidence)
    to_search = searchable(scenario, aid)
    if scenario.replicates > _MOST_REPLICATES:
        message = (
            f"{scenario.replicates:,} is too many to search on. Use {_MOST_REPLICATES:,} or fewer."
        )
        raise InputError(key_problem("replicates", message))

    inputs = scenario_hashes(scenario)
    with open_pool(workers, scheduler) as pool, ExitStack() as stack:
        simulation = Simulation(
            to_search,
            network=network,
            hazard=hazard,
            fragility=fragility,
            dispatch=dispatch,
            processes=processes,
        )
        staffing = Staffing.of(simulation.replicator.system, aid)
        if aid is None:  # A fixed number takes the place of any typical workforce.
            simulation = simulation.variant(staffing.scenario(simulation.scenario, staffing.fewest))
        options = {"restore": restore, "within_h": within_h, "confidence": confidence, "aid": aid}
        given = simulation.scenario.model_copy(update={"crews": scenario.crews})
        pool = stack.enter_context(
            checkpointed_study(
                pool, checkpoint, "crews", given, inputs, simulation.network, **options
            )
        )
        trials = Trials(simulation, staffing, goal, pool, progress)
        found = search_and_check(trials, scenario.replicates)
        sure = crews_to_be_sure(trials, found)
        reasons = causes(simulation, trials, found) if found.crews is None else []
        tables = _tables(trials, found, sure)
        fresh = None if found.crews is None else trials.table(found.crews, found.fresh)

    decided = found.most if found.crews is None else found.crews
    at_answer = simulation.variant(staffing.scenario(given, decided))
    damage = simulation.replicator.damage
    is_certain = damage.is_known and _never_varies(tables[decided], fresh)
    parts = [table.assign(crews=count, fresh=False) for count, table in tables.items()]
    if fresh is not None:
        parts.append(fresh.assign(crews=decided, fresh=True))
    notes = (
        *at_answer.notes,
        *_key_notes(given, simulation, staffing),
        *_own_crew_notes(scenario.crews, staffing),
        *_hire_notes(simulation.scenario, staffing),
        *_waiting_notes(trials, found),
        *_search_notes(found, tables, damage.storms_per_year),
    )
    return CrewPlan(
        crews=found.crews,
        status=_status(goal, found, tables[decided], fresh, is_certain),
        crews_to_be_sure=found.crews if is_certain else sure,
        fresh_chance=None if fresh is None else _chance(fresh, is_certain),
        reasons=tuple(reasons),
        table=pd.DataFrame(_row(count, goal, each, is_certain) for count, each in tables.items()),
        replicates=_stacked(parts, trials),
        goal=goal,
        staffing=staffing,
        clock=simulation.clock,
        scenario=scenario_data(given),
        notes=tuple(dict.fromkeys(notes)),
        storm_name=simulation.storm_name,
        inputs=inputs,
    )


def _tables(trials: Trials, found: Search, sure: int | None) -> dict[int, pd.DataFrame]:
    """Return the replicates of each number that is worth showing, from too few to too many."""
    fewest, most = trials.staffing.fewest, trials.staffing.most
    if found.crews is None:
        counts = {fewest, *(found.most // 2**halvings for halvings in range(7))}
    else:
        counts = {fewest, sure or fewest, *(found.crews + step for step in _STEPS_SHOWN)}
        counts |= {round(multiple * max(found.crews, 2)) for multiple in _MULTIPLES_SHOWN}
    if trials.staffing.own:
        counts.add(trials.staffing.own)
    tables = {
        count: trials.table(count, found.searched) for count in counts if fewest <= count <= most
    }
    # Where outages are dear, the cheapest number is far above the goal's. Go on until it is passed.
    while (top := max(tables)) < min(2 * found.most, most) and _cheapest(tables) == top:
        tables[min(2 * top, most)] = trials.table(min(2 * top, most), found.searched)
    return dict(sorted(tables.items()))


def _cheapest(tables: dict[int, pd.DataFrame]) -> int | None:
    totals = {count: _total_usd(table).mean() for count, table in sorted(tables.items())}
    priced = {count: usd for count, usd in totals.items() if not np.isnan(usd)}
    return min(priced, key=priced.__getitem__, default=None)


def _total_usd(table: pd.DataFrame) -> Floats:
    return np.asarray(table["cost_usd"] + table["interruption_usd"])


def _row(count: int, goal: Goal, table: pd.DataFrame, is_certain: bool) -> dict[str, float]:
    """Return a row of ``crews.csv``."""

    def mean(values: Floats) -> Estimate:
        # A mean over only the replicates that were finished would flatter too few crews.
        if np.isnan(values).any():
            return Estimate(np.nan, np.nan, np.nan)
        return metric_mean("cost_usd", values)

    hours = np.sort(table["goal_h"].to_numpy())
    row = {
        "crews": count,
        **_chance(table, is_certain).columns("chance"),
        "goal_h": hours[-1 - goal.misses_allowed(len(hours))],
        "call_out_usd": mean(table["call_out_usd"].to_numpy()).value,
    }
    for name in ("cost_usd", "interruption_usd", "customer_hours"):
        row |= mean(table[name].to_numpy()).columns(name)
    return row | mean(_total_usd(table)).columns("total_usd")


def _chance(table: pd.DataFrame, is_certain: bool) -> Estimate:
    share = float(table["met"].mean())
    if is_certain:
        return Estimate(share, share, share)
    low, high = statistics.share_interval(np.array(float(table["met"].sum())), len(table))
    return Estimate(share, float(low), float(high))


def _never_varies(searched: pd.DataFrame, fresh: pd.DataFrame | None) -> bool:
    """Return whether nothing is left to chance, as when every repair time is given."""
    both = searched if fresh is None else pd.concat([searched, fresh])
    return len(both) > 1 and all(both[name].nunique() == 1 for name in ("goal_h", "cost_usd"))


def _status(
    goal: Goal, found: Search, searched: pd.DataFrame, fresh: pd.DataFrame | None, is_certain: bool
) -> Status:
    if fresh is None:
        is_shown = is_certain or goal.is_refuted(searched["met"].to_numpy())
        return "not_enough" if is_shown else "too_few_replicates"
    if is_certain:
        return "met"
    if len(found.searched) < goal.fewest_replicates or goal.is_refuted(fresh["met"].to_numpy()):
        return "too_few_replicates"
    return "met"


def _stacked(parts: list[pd.DataFrame], trials: Trials) -> pd.DataFrame:
    table = pd.concat(parts, ignore_index=True)
    table["all_clear_h"] = np.array([each.all_clear_h for each in trials.drawn])[table["replicate"]]
    first = ["crews", "replicate", "fresh", "faults", "all_clear_h", "goal_h", "met"]
    return table[[*first, *(name for name in table if name not in first)]]


def _key_notes(given: Scenario, simulation: Simulation, staffing: Staffing) -> Iterator[Note]:
    """Warn of keys that would be idle in a run, and of those that only a run reads."""
    scenario = given
    if staffing.aid is None:
        # The terms of hire act here even with no mutual aid.
        terms = {key: getattr(Costs(), key) for key in CALL_OUT_KEYS}
        crews = given.crews.model_copy(update={"costs": given.crews.costs.model_copy(update=terms)})
        scenario = given.model_copy(update={"crews": crews})
    yield from idle_key_notes(scenario, simulation.situation("run"))
    if given.precision is not None:
        yield warning("[precision] has no effect: the search for crews uses all the replicates.")
    defaults_h = Scenario().horizon_h, given.other_defaults().get("horizon_h")
    # A hazard that is passed as a function is read up to the horizon.
    if given.horizon_h not in defaults_h and not callable(simulation.plugins.hazard):
        yield warning("horizon_h has no effect: the goal's own hours take its place.")


def _own_crew_notes(crews: CrewSettings, staffing: Staffing) -> Iterator[Note]:
    if crews.workforce == "fixed" and crews.path is None and "count" not in crews.model_fields_set:
        rests = "costs rest" if staffing.aid is None else "answer rests"
        yield warning(
            f"You are taken to have {crews.count} line crews of your own, which is only the "
            f"default, and the {rests} on that. Give crews.count."
        )


def _waiting_notes(trials: Trials, found: Search) -> Iterator[Note]:
    """Say that it costs nothing to have crews come early, if they mostly do."""
    staffing = trials.staffing
    all_clear_h = np.median([trials.drawn[number].all_clear_h for number in found.searched])
    waiting_h = round(float(all_clear_h) - staffing.arrive_h)
    if staffing.aid is not None and waiting_h > 0:
        yield assumed(
            f'The crews from "{staffing.aid}" typically wait {waiting_h:,} h for the all-clear, '
            "unpaid. Add any standby pay and lodging to crews.costs.aid_mobilisation_usd."
        )


def _hire_notes(scenario: Scenario, staffing: Staffing) -> Iterator[Note]:
    if staffing.aid is not None:
        yield from hire_notes(scenario.crews)
        return
    hired = "All are priced as hired, since the scenario has no crews.count of its own"
    if staffing.own:
        hired = f"Any beyond your own {staffing.own:,} (crews.count) are priced as hired"
    yield assumed(
        f"The line crews are all in place before the first fault. {hired}. For help that comes "
        "later, name a group of [crews.mutual_aid] with --aid."
    )
    if Hire.of(1, scenario.crews.costs).is_free:
        yield warning(
            "Hired crews are paid only for time on duty here, so too many look free. Set "
            "aid_mobilisation_usd, aid_travel_h and aid_minimum_h in [crews.costs]."
        )
    else:
        yield from default_terms_notes(scenario.crews.costs)


def _search_notes(
    found: Search, tables: dict[int, pd.DataFrame], storms_per_year: float | None
) -> Iterator[Note]:
    if found.rejected:
        yield warning(
            f"The first answer, {counted(found.rejected[0], 'crew')}, missed the goal too often in "
            f"fresh replicates. So they joined the search, which used {len(found.searched):,} "
            "replicates in all."
        )
    if stalled := [count for count, table in tables.items() if np.isinf(table["goal_h"]).any()]:
        yield warning(
            f"With as many as {counted(max(stalled), 'crew')}, lent crews sometimes leave work "
            "that nobody else can do. That counts as a miss, and leaves the costs blank."
        )
    if storms_per_year is not None:
        yield assumed(
            "Chances and costs are for one storm of the seasons, weak ones included, and not for a "
            f"year. Such storms come {storms_per_year:.3g} times a year."
        )
