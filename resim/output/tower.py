"""The folders that ``resim tower`` writes."""

from collections.abc import Mapping
from pathlib import Path

from resim.output.csv import write_csv
from resim.output.provenance import note_records, study_folder
from resim.plots.style import detached_axes, save_figure
from resim.plots.towers import ida_curves, tower_curves
from resim.studies.towers.fibre import FibreStudy
from resim.studies.towers.study import TowerFragility

_MOST_CELLS_PLOTTED = 12


def save_tower(
    result: TowerFragility, folder: Path, inputs: Mapping[str, str] | None = None
) -> None:
    """Write ``curves.csv``, the tables behind it, and plots of the first few cells."""
    cells = result.curves["cell"].unique().tolist()
    summary = {
        "model": result.model,
        "cells": len(cells),
        "curves": len(result.curves),
        "runs": len(result.ida),
        "notes": note_records(result.notes),
    }
    with study_folder(folder, "tower", result.scenario, summary, inputs) as staging:
        write_csv(result.curves, staging / "curves.csv")
        write_csv(result.capacities, staging / "capacities.csv")
        write_csv(result.ida, staging / "ida.csv")
        if result.records is not None:
            write_csv(result.records, staging / "records.csv")
        for number, cell in enumerate(cells[:_MOST_CELLS_PLOTTED], 1):
            suffix = ".png" if number == 1 else f"_{number}.png"
            save_figure(tower_curves(result, cell, detached_axes()), staging / f"fragility{suffix}")
            save_figure(ida_curves(result, cell, ax=detached_axes()), staging / f"ida{suffix}")


def save_fibre_study(
    study: FibreStudy, folder: Path, inputs: Mapping[str, str] | None = None
) -> None:
    """Write ``calibration.json``, and ``validation.csv`` if there is a validation."""
    tower = study.calibration.tower
    summary = {
        "periods_s": tower.periods_s,
        "ductility": tower.ductility,
        "notes": note_records(study.notes),
    }
    with study_folder(folder, "tower calibration", study.scenario, summary, inputs) as staging:
        (staging / "calibration.json").write_bytes(study.calibration.to_json().encode())
        if study.validation is not None:
            write_csv(study.validation, staging / "validation.csv")
