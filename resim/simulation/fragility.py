"""From a scenario's ``[fragility]`` table and users' files to fragility models."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from resim.core.errors import InputError, Note, Problem, refuse
from resim.core.frames import TableSource
from resim.fragility.assign import UserModels, network_fragility
from resim.fragility.curves import Curve, TabulatedCurve, stated_curve
from resim.fragility.fitting import LognormalFit, fit_intervals, fit_moments, fit_observations
from resim.fragility.materials import plain_name
from resim.fragility.model import Fragility
from resim.fragility.settings import FragilitySettings
from resim.network.model import Network
from resim.readers.fragility import read_curve, read_fit_data, read_surface, read_tower_curves
from resim.scenario.model import Scenario
from resim.simulation.plugins import FragilityLike

Content = TypeVar("Content")


def build_fragility(
    scenario: Scenario, network: Network, own: FragilityLike | None = None
) -> Fragility:
    """Return each asset's fragility, reading any curves and surface that the scenario names.

    ``own`` is the poles' fragility, if that was passed from Python.

    Raises:
        InputError: If such a file is wrong, or a pole's material has no model.
    """
    settings = scenario.fragility
    user, notes = _user_models(settings)
    law = scenario.observed
    observed_law = (law.faults_per_km, law.gust_exponent) if law else None
    user = replace(user, poles=own, observed_law=observed_law)
    built = network_fragility(network.nodes, network.spans, network.tables.nodes, settings, user)
    return replace(built, notes=(*notes, *built.notes))


def _user_models(settings: FragilitySettings) -> tuple[UserModels, list[Note]]:
    notes: list[Note] = []
    problems: list[Problem] = []

    def read(
        reader: Callable[[TableSource], tuple[Content, tuple[Note, ...]]], path: TableSource | None
    ) -> Content | None:
        if path is None:
            return None
        try:
            content, more = reader(path)
        except InputError as error:
            problems.extend(error.problems)
            return None
        notes.extend(more)
        return content

    curves: dict[str, Curve] = {}
    for name, given in settings.curves.items():
        curve = read(read_curve, given.path) if given.path else stated_curve(given)
        if curve:
            curves[plain_name(name)] = curve
            if isinstance(curve, TabulatedCurve):
                notes += curve.end_notes(f"fragility.curves.{name}")
    surface = read(read_surface, settings.surface)
    tower_curves = read(read_tower_curves, settings.tower_curves)
    refuse(problems)
    return UserModels(curves, surface, tower_curves), notes


def fit_file(path: Path, moments: bool = False) -> tuple[LognormalFit, tuple[Note, ...]]:
    """Fit capacities or field observations, by maximum likelihood unless ``moments`` is set."""
    table = read_fit_data(path)
    frame, source = table.frame, table.source
    if moments:
        if "capacity" not in frame or (frame["capacity"] != frame["capacity_upper"]).any():
            message = "A fit by moments needs the exact capacity of every row. Remove --moments."
            raise InputError(Problem(source, "", message))
        fit = fit_moments(frame["capacity"], source)
    elif "capacity" in frame:
        fit = fit_intervals(frame["capacity"], frame["capacity_upper"], source=source)
    else:
        fit = fit_observations(frame["intensity"], frame["failed"], frame["total"], source)
    return fit, table.notes + fit.notes
