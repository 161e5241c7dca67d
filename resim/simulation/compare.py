"""Compare variants of a scenario, replicate by replicate on the same random draws."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_jsonable_python

from resim.core.errors import InputError, Note, Problem, refuse, warning
from resim.core.frames import FrameTable, with_frames_copied
from resim.core.limits import MOST_REPLICATES, MOST_VARIANTS
from resim.core.text import name_of
from resim.fragility.curves import Curve
from resim.network.model import Network
from resim.restoration.strategies.dispatch import DispatchLike, as_dispatch
from resim.results.comparison import Comparison, comparison_table
from resim.results.metrics import check_metric_name
from resim.scenario.decisions import is_decision
from resim.scenario.model import Scenario
from resim.simulation.model import (
    Simulation,
    key_notes,
    results_of,
    run_notes,
    run_resumably,
)
from resim.simulation.plugins import FragilityLike, HazardLike, Plugins, replacing_argument
from resim.simulation.pool import open_pool
from resim.simulation.stopping import Progress, precision_notes
from resim.simulation.world import Process

_DISPATCH, _FRAGILITY = "crews.dispatch", "fragility"
# These bound the size of a comparison's folder and of its report, however many variants it has.
_MOST_RUNS_KEPT = 12
_MOST_ASSETS_KEPT = 650_000


@dataclass(frozen=True)
class _Variant:
    """A point of the grid.

    Attributes:
        shown: Each varied key's value, or the name given to it.
        values: The keys that it overrides. A model of the user's own is not among them.
    """

    label: str
    shown: Mapping[str, Any]
    values: Mapping[str, Any]
    scenario: Scenario
    plugins: Plugins
    notes: tuple[Note, ...]


def compare(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]],
    *,
    metric: str | None = None,
    network: Network | None = None,
    hazard: HazardLike | None = None,
    fragility: FragilityLike | None = None,
    dispatch: DispatchLike | None = None,
    processes: Iterable[Process] | None = (),
    workers: int | None = 1,
    scheduler: Any = None,
    progress: Progress | None = None,
    checkpoint: str | Path | None = None,
) -> Comparison:
    """Run every combination of the varied keys on the same draws of damage and repair times.

    Args:
        scenario: What the variants have in common.
        vary: The values of each dotted key, as a list or as a dict of names to values. Those of
            ``"crews.dispatch"`` may be strategies of your own. Those of ``"fragility"`` may be
            functions or curves of your own, beside which None is the scenario's fragility. The
            first combination is the baseline from which differences are taken.
        metric: What the findings speak of: by default that of ``[precision]``, or customer-hours.

    The other arguments are those of :func:`resim.run`.
    """
    metric = _headline_metric(scenario, metric)
    plugins = Plugins(network, hazard, fragility, dispatch, processes)
    variants = _variants(scenario, vary, plugins)
    with open_pool(workers, scheduler) as pool:
        first = Simulation(variants[0].scenario, **vars(variants[0].plugins))
        simulations = [
            first,
            *(first.variant(each.scenario, each.plugins) for each in variants[1:]),
        ]
        tallies, inputs = run_resumably(simulations, pool, progress, checkpoint)

    labels = [variant.label for variant in variants]
    runs = list(zip(simulations, tallies, strict=True))
    replicates = [tally.replicates() for tally in tallies]
    needless = _needless_warnings(vary, simulations)
    notes = [
        [note for note in (*variant.notes, *run_notes("compare", *run)) if note not in needless]
        for variant, run in zip(variants, runs, strict=True)
    ]
    table = comparison_table(
        [{"variant": variant.label, **variant.shown} for variant in variants],
        replicates,
        [simulation.replicator.damage.storms_per_year for simulation in simulations],
        metric,
    )
    (_, baseline), *later = (
        (labels[row], results_of(*runs[row], inputs[row], variants[row].notes))
        for row in _rows_kept_in_full(table[f"{metric}_mean"], simulations)
    )
    return Comparison(
        table=table,
        replicates=_stacked(labels, replicates),
        curves=_stacked(
            labels, [tally.curve(each.replicator.basis.times_h) for each, tally in runs]
        ),
        keys=tuple(vary),
        metric=metric,
        baseline=baseline,
        notes=(
            *_merged_notes(labels, notes),
            *_clock_notes(simulations),
            *precision_notes(first.scenario.precision, tallies),
        ),
        variants=tuple(map(_variant_record, variants, simulations, inputs)),
        decisions=_decisions(variants, simulations),
        later_runs=dict(later),
    )


def varied_scenarios(scenario: Scenario, vary: Mapping[str, Iterable[Any]]) -> list[Scenario]:
    """Return the scenario of each variant that a comparison would run."""
    return [variant.scenario for variant in _variants(scenario, vary, Plugins())]


def _rows_kept_in_full(means: pd.Series, simulations: Sequence[Simulation]) -> list[int]:
    """Return the first variant, those with the extreme means, and then others while they fit."""
    assets = max(len(each.network.asset_ids) for each in simulations)
    count = min(max(_MOST_ASSETS_KEPT // assets, 1), _MOST_RUNS_KEPT)
    ordered = means.dropna().sort_values(kind="stable").index
    wanted = dict.fromkeys([0, *ordered[:1], *ordered[-1:], *means.index])
    return sorted(list(wanted)[:count])


def _decisions(variants: Sequence[_Variant], simulations: Sequence[Simulation]) -> tuple[str, ...]:
    """Return the varied keys that a utility chooses.

    Another network is a choice only if it serves the same customers, as a hardened copy does.
    """
    keys = [
        key
        for key in variants[0].shown
        if is_decision(key, [variant.values.get(key) for variant in variants])
    ]
    of_network = [key for key in keys if key.split(".")[0] == "network"]
    if of_network and len({_customers(each.network) for each in simulations}) > 1:
        return tuple(key for key in keys if key not in of_network)
    return tuple(keys)


def _customers(network: Network) -> frozenset[tuple[str, float]]:
    served = network.nodes[network.nodes["customers"] > 0]
    return frozenset(zip(served["id"], served["customers"], strict=True))


def _needless_warnings(varied: Iterable[str], simulations: Sequence[Simulation]) -> set[Note]:
    """Return the warnings that a key has no effect in one variant, where it acts in another.

    Those about a varied key are needed all the same, as they say why some variants are alike.
    """
    idle = [key_notes("compare", simulation) for simulation in simulations]
    if all(idle):
        return set()
    return {
        note
        for note in itertools.chain(*idle)
        if not any(key in note.text.partition(" no effect")[0] for key in varied)
    }


def _clock_notes(simulations: Sequence[Simulation]) -> list[Note]:
    """Warn if some variants wait longer for their storm, as those of an earlier forecast do."""
    kinds = {each.scenario.hazard.kind for each in simulations if each.scenario.hazard}
    starts = {each.clock and each.clock.start_utc for each in simulations}
    if "forecast" not in kinds or len(starts) == 1:
        return []
    text = (
        "The variants' hours count from different times, since a forecast's count from its "
        "advisory. Compare their customer-hours and peaks, not their hours to restore or curves."
    )
    return [warning(text)]


def _variant_record(
    variant: _Variant, simulation: Simulation, inputs: Mapping[str, str]
) -> dict[str, Any]:
    """Return what a variant ran, in the plain types that a result folder gives back."""
    values = _recorded(variant.values)
    passed = simulation.scenario.from_python or {}
    return {"variant": variant.label, "values": values, "inputs": inputs, "from_python": passed}


def _recorded(value: Any) -> Any:
    """Return a value as JSON holds it, but keep DataFrames, which are saved as files."""
    if isinstance(value, FrameTable):
        return value
    if isinstance(value, Mapping):
        return {str(key): _recorded(item) for key, item in value.items()}
    return to_jsonable_python(value, serialize_unknown=True)


def _headline_metric(scenario: Scenario, metric: str | None) -> str:
    default = scenario.precision.metric if scenario.precision else "customer_hours"
    try:
        return check_metric_name(metric or default)
    except ValueError as error:
        raise InputError(Problem("the comparison", "metric", str(error))) from None


def _variants(
    scenario: Scenario, vary: Mapping[str, Iterable[Any]], plugins: Plugins
) -> list[_Variant]:
    axes = {key: _named_values(key, values) for key, values in vary.items()}
    refuse(_grid_problems(axes, scenario.replicates))
    has_own_fragility = any(_is_own_fragility(value) for _, value in axes.get(_FRAGILITY, ()))
    if has_own_fragility:
        axes[_FRAGILITY] = [(_fragility_name(*named), named[1]) for named in axes[_FRAGILITY]]
    variants = []
    problems: list[Problem] = []
    for point in itertools.product(*axes.values()):
        shown = {key: name for key, (name, _) in zip(axes, point, strict=True)}
        values = {key: value for key, (_, value) in zip(axes, point, strict=True)}
        passed = plugins
        if _is_own_strategy(_DISPATCH, values.get(_DISPATCH)):
            passed = replace(passed, dispatch=values.pop(_DISPATCH))
        if has_own_fragility:
            is_table = isinstance(values[_FRAGILITY], Mapping)
            passed = replace(passed, fragility=None if is_table else values.pop(_FRAGILITY))
        label = ", ".join(f"{key}={name}" for key, name in shown.items())
        try:
            varied = scenario.with_overrides(values)
        except InputError as error:
            problems += error.problems
            continue
        recorded, _ = passed.recorded_in(varied)
        notes = tuple(_replaced_key_notes(values, recorded))
        variants.append(_Variant(label, shown, values, varied, passed, notes))
    refuse(dict.fromkeys(problems))
    return _with_unique_labels(variants)


def _replaced_key_notes(keys: Iterable[str], scenario: Scenario) -> Iterable[Note]:
    for key in keys:
        if name := replacing_argument(key, scenario.from_python or ()):
            yield warning(
                f"Varying {key} has no effect, because {name}= takes its place in every variant. "
                f"Leave out {name}= to vary it."
            )


def _named_values(key: str, values: Iterable[Any]) -> list[tuple[Any, Any]]:
    """Return each of a key's values, after what the table calls it."""
    if isinstance(values, Mapping):
        return [
            (_cell_value(_from_numpy(name)), _as_setting(key, value))
            for name, value in values.items()
        ]
    if isinstance(values, str | pd.DataFrame) or not isinstance(values, Iterable):
        values = [values]
    return [
        (as_dispatch(value).name if _is_own_strategy(key, value) else _cell_value(value), value)
        for value in (_as_setting(key, given) for given in values)
    ]


def _is_own_strategy(key: str, value: Any) -> bool:
    return key == _DISPATCH and not isinstance(value, str | None)


def _is_own_fragility(value: Any) -> bool:
    return callable(value) or isinstance(value, Curve)


def _fragility_name(name: Any, value: Any) -> Any:
    """Return what the table calls a fragility, which is the user's name for it if it has one."""
    if name != str(value) or isinstance(value, Mapping):
        return name
    return "built-in" if value is None else name_of(value)


def _as_setting(key: str, value: Any) -> Any:
    return with_frames_copied(_from_numpy(value), key)


def _from_numpy(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _cell_value(value: Any) -> Any:
    """Return a value as one cell of the table."""
    if isinstance(value, FrameTable):
        return repr(value)
    is_plain = isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    return value if is_plain else str(value)


def _grid_problems(axes: Mapping[str, Sequence[Any]], replicates: int) -> Iterable[Problem]:
    count = math.prod(map(len, axes.values()))
    for key in (key for key, values in axes.items() if not values):
        yield Problem("the comparison", f"key {key}", "It has no values. List one or more.")
    if not axes:
        yield Problem("the comparison", "", "Nothing is varied. Name a key and its values.")
    if count > MOST_VARIANTS:
        message = f"{count:,} variants are more than the limit of {MOST_VARIANTS:,}. Vary less."
        yield Problem("the comparison", "", message)
    elif count * replicates > MOST_REPLICATES:
        message = (
            f"{count:,} variants of {replicates:,} replicates are more than the limit of "
            f"{MOST_REPLICATES:,} in all. Vary less or lower replicates."
        )
        yield Problem("the comparison", "", message)


def _with_unique_labels(variants: Sequence[_Variant]) -> list[_Variant]:
    """Number any variants that would share a label, such as two lambdas."""
    repeated = pd.Series([variant.label for variant in variants]).duplicated(keep=False)
    return [
        replace(each, label=f"{each.label} #{number}") if shared else each
        for number, (each, shared) in enumerate(zip(variants, repeated, strict=True), 1)
    ]


def _stacked(labels: Sequence[str], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    stacked = pd.concat(tables, keys=labels, names=["variant", None])
    return stacked.reset_index("variant").reset_index(drop=True)


def _merged_notes(labels: Sequence[str], notes: Sequence[Sequence[Note]]) -> Iterable[Note]:
    """Yield each note once, naming its variants unless it holds for all."""
    holders: dict[Note, list[str]] = {}
    for label, own in zip(labels, notes, strict=True):
        for note in own:
            holders.setdefault(note, []).append(label)
    for note, some in holders.items():
        which = "; ".join(some[:3]) + (f"; and {len(some) - 3} more" if len(some) > 3 else "")
        yield note if len(some) == len(labels) else Note(note.level, f"({which}) {note.text}")
