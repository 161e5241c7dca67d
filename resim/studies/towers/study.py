"""Event-based collapse fragility of a transmission tower: Du and Hajjar."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from resim.core.errors import InputError, Note, Problem, assumed, key_problem, warning
from resim.core.needs import Situation
from resim.core.streams import generator
from resim.core.text import counted
from resim.core.validation import idle_key_notes
from resim.scenario.load import scenario_hashes
from resim.scenario.model import Scenario
from resim.scenario.tower import TowerSettings, TurbulenceSettings
from resim.simulation.checkpoint import checkpointed_study
from resim.simulation.pool import Pool, open_pool
from resim.simulation.stopping import Progress
from resim.studies.towers.calibration import load_calibration, load_lattice
from resim.studies.towers.ida import capacity_bounds_ms, fit_curve, run_ida
from resim.studies.towers.inputs import all_records, chosen_records, read_ida
from resim.studies.towers.records import CellRecords, records_table
from resim.studies.towers.reduced_model import ReducedTower
from resim.studies.towers.result import TowerFragility

_CURVE = ["cell", "orientation_deg"]
_MOST_CURVES_NAMED = 3
# Rounding capacities to steps of 1.5 β changes their deviation by about a tenth (Sheppard).
_WIDEST_GAP_PER_BETA = 1.5


def tower(
    scenario: Scenario,
    *,
    workers: int | None = 1,
    progress: Progress | None = None,
    checkpoint: str | Path | None = None,
) -> TowerFragility:
    """Return a fragility curve for each cell and orientation of a scenario's ``[tower]`` table.

    Args:
        workers: Processes to spread the records over. The result does not depend on it.
        progress: Told the records analysed so far, and their number.
        checkpoint: A file to keep finished records in, and to carry on from if it exists.
    """
    settings = scenario.tower or TowerSettings()
    inputs = scenario_hashes(scenario)
    if settings.ida:
        model, records = "external", None
        ida, notes = read_ida(settings.ida)
    else:
        model = "reduced-order"
        with (
            open_pool(workers) as opened,
            checkpointed_study(opened, checkpoint, "tower", scenario, inputs) as pool,
        ):
            ida, records, notes = _run_records(settings, scenario.seed, pool, progress)
    capacities = pd.DataFrame(
        [
            (*keys, *capacity_bounds_ms(runs, settings.rule, settings.nonconvergence))
            for keys, runs in ida.groupby([*_CURVE, "record"])
        ],
        columns=[*_CURVE, "record", "lower_ms", "upper_ms"],
    )
    curves, fit_notes = _fit_curves(
        capacities, ida.groupby("cell")[["lon", "lat"]].first(), settings
    )
    notes += (*_ida_notes(ida, capacities, settings), *fit_notes)
    return TowerFragility(
        scenario=scenario,
        settings=settings,
        model=model,
        curves=curves.assign(model=model),
        capacities=capacities.replace({"upper_ms": {np.inf: np.nan}}),
        ida=ida,
        records=records,
        notes=(*notes, *idle_key_notes(scenario, Situation("tower"))),
        inputs=inputs,
    )


def check_inputs(scenario: Scenario) -> tuple[Note, ...]:
    """Read the files of a ``[tower]`` table and return what it assumes, analysing nothing."""
    settings = scenario.tower or TowerSettings()
    if settings.ida:
        _, notes = read_ida(settings.ida)
        return tuple(notes)
    if settings.lattice and not settings.calibration:
        _, notes = load_lattice(settings)
        text = "The tower has no calibration yet. Run `resim tower --calibrate` first."
        notes.append(warning(text))
    else:
        _, notes = load_calibration(settings)
    _, record_notes = all_records(settings, scenario.seed)
    return (*notes, *record_notes, *_terrain_notes(settings.turbulence))


def _run_records(
    settings: TowerSettings, seed: int, pool: Pool, progress: Progress | None
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    calibration, notes = load_calibration(settings)
    cells, record_notes = chosen_records(settings, seed)
    tasks = [replace(cell, records=(record,)) for cell in cells for record in cell.records]
    frames = []
    for columns in pool.map(_record_runs, (calibration.tower, settings, seed), tasks):
        frames.append(pd.DataFrame(columns))
        if progress:
            progress(len(frames), len(tasks))
    notes += (*record_notes, *_terrain_notes(settings.turbulence))
    return pd.concat(frames, ignore_index=True), records_table(cells), notes


def _terrain_notes(turbulence: TurbulenceSettings) -> list[Note]:
    open_m = TurbulenceSettings().roughness_m
    if turbulence.roughness_m == open_m:
        return []
    side = "too often" if turbulence.roughness_m > open_m else "too seldom"
    return [
        warning(
            f"These curves are in the gust over ground of roughness {turbulence.roughness_m:g} m. "
            f"A run's hazard gives gusts over open terrain ({open_m:g} m), at which they would "
            f"fail towers {side}. Give the run the towers' own gusts in a table, or leave "
            "tower.turbulence.roughness_m out."
        )
    ]


def _record_runs(
    shared: tuple[ReducedTower, TowerSettings, int], cell: CellRecords
) -> dict[str, list[Any]]:
    """Return the columns of one record's runs, as lists that a checkpoint can hold."""
    (model, settings, seed), (record,) = shared, cell.records
    rng = generator(seed, f"tower gusts of {record.name} in {cell.name}")
    runs = run_ida(
        model, record, settings.levels_ms, settings.refinements, settings.turbulence, rng
    )
    place = {"cell": cell.name, "lon": cell.lon, "lat": cell.lat, "record": record.name}
    table = pd.DataFrame(place, runs.index).join(runs)
    return {name: column.tolist() for name, column in table.items()}


def _fit_curves(
    capacities: pd.DataFrame, places: pd.DataFrame, settings: TowerSettings
) -> tuple[pd.DataFrame, list[Note]]:
    """Fit every curve that can be fitted, and warn of the rest."""
    rows, unfitted, loose, coarse = [], [], 0, 0
    for (cell, orientation_deg), group in capacities.groupby(_CURVE):
        name = f'the cell "{cell}" at {orientation_deg:g}°'
        bounds_ms = group["lower_ms"].to_numpy(), group["upper_ms"].to_numpy()
        try:
            fit = fit_curve(*bounds_ms, settings.fit, name)
        except InputError as error:
            unfitted.append(f"For {name}: {error.problems[0].message}")
            continue
        if fit.notes:
            loose += 1
        if fit.method == "moments":
            gaps = np.log(group["upper_ms"] / group["lower_ms"])
            if gaps.mean() > _WIDEST_GAP_PER_BETA * fit.beta:
                coarse += 1
        beta, beta_low, beta_high = np.hypot((fit.beta, *fit.beta_ci95), settings.added_beta)
        rows.append(
            {
                "cell": cell,
                "orientation_deg": orientation_deg,
                "median_ms": fit.median,
                "beta": beta,
                **places.loc[cell],
                "median_low_ms": fit.median_ci95[0],
                "median_high_ms": fit.median_ci95[1],
                "beta_low": beta_low,
                "beta_high": beta_high,
                "records": fit.count,
                "collapses": fit.failures,
                "fit": fit.method,
            }
        )
    closer = "Add runs near collapse." if settings.ida else "Raise tower.refinements."
    remedy = (
        "A curve needs several records, scaled until two or more collapse, in steps fine enough "
        "to tell their capacities apart."
    )
    if not rows:
        message = f"{unfitted[0]} {remedy}"
        if settings.ida:
            raise InputError(Problem(str(settings.ida), "", message))
        raise InputError(key_problem("tower.levels_ms", message))
    notes = []
    if loose:
        notes.append(
            warning(f"The runs fix {counted(loose, 'curve')} only loosely: see the intervals.")
        )
    if coarse:
        notes.append(
            warning(
                f"In {counted(coarse, 'curve')} fitted by moments, the runs are too far apart to "
                f"show the capacities' scatter, so beta and the intervals are unreliable. {closer}"
            )
        )
    if unfitted:
        named = " ".join(unfitted[:_MOST_CURVES_NAMED])
        notes.append(
            warning(f"The result lacks {counted(len(unfitted), 'curve')}. {named} {remedy}")
        )
    return pd.DataFrame(rows), notes


def _ida_notes(ida: pd.DataFrame, capacities: pd.DataFrame, settings: TowerSettings) -> list[Note]:
    texts = []
    if survivors := int(np.isinf(capacities["upper_ms"]).sum()):
        texts.append(
            f"The tower never collapses in {survivors:,} of {len(capacities):,} IDA curves, which "
            "are fitted by likelihood as lower bounds."
        )
    lost = int((ida["outcome"] == "nonconverged").sum())
    if lost and settings.nonconvergence == "censor":
        texts.append(
            f"Ignoring {counted(lost, 'run')} that did not converge overstates the capacity if the "
            'cause was collapse. If it was, set tower.nonconvergence = "collapse".'
        )
    if settings.rule == "literal":
        texts.append("The literal slope rule can find a collapse in a tower that is still elastic.")
    notes = [warning(text) for text in texts]
    if not settings.added_beta:
        text = "The tower's strength is known exactly, so curves are steep: see tower.added_beta."
        notes.append(assumed(text))
    return notes
