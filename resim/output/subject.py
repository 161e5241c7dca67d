"""What a study was of, in a phrase: the storm and its dates, or whatever else did the damage."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from resim.core.errors import InputError
from resim.core.text import percent, wind_speed
from resim.core.units import MS_PER_KT, MS_PER_MPH
from resim.hazard.storm import Storm
from resim.readers.files import file_hash
from resim.readers.storms.tracks import read_track
from resim.results.model import Results

FROM_PYTHON = "from Python"
_MS_PER_UNIT = {"ms": 1.0, "mph": MS_PER_MPH, "kt": MS_PER_KT}


def subject(scenario: Mapping[str, Any], storm_name: str | None = None) -> str:
    """Return what does the damage in a scenario.

    Args:
        scenario: The scenario as nested dicts.
        storm_name: A real storm's name and dates, as its simulation or its results hold them.
    """
    parts = []
    share_found = scenario.get("damage", {}).get("found_share", 1)
    if hazard_kind(scenario) and ("damage" not in scenario or share_found < 1):
        parts.append(_wind(scenario, storm_name))
    if "damage" in scenario:
        listed = f"the damage listed in {_file_name(scenario['damage']['path'])}"
        share = f" (taken as {percent(share_found)} of all)" if share_found < 1 else ""
        parts.append(listed + share)
    if "flood" in scenario:
        parts.append(f"the flood in {_file_name(scenario['flood']['path'])}")
    text = ", with ".join(parts)
    return text[:1].upper() + text[1:]


def run_subject(results: Results) -> str:
    """Return the subject of a run, which may be older than the record of a storm's name."""
    name = results.storm_name
    if name is None and hazard_kind(results.scenario) == "track":
        name = _name_from_track(results)
    return subject(results.scenario, name)


def storm_title(storm: Storm) -> str:
    """Return a storm's name for its map, with how it was moved or scaled."""
    return storm.track.label + _alterations(storm.settings.model_dump())


def hazard_kind(scenario: Mapping[str, Any]) -> str:
    """Return the kind of hazard that ran, or "" if there was none."""
    if "hazard" in scenario.get("from_python", {}):
        return FROM_PYTHON  # Any [hazard] in the scenario did not run.
    return str(scenario.get("hazard", {}).get("kind", ""))


def _wind(scenario: Mapping[str, Any], storm_name: str | None) -> str:
    kind = hazard_kind(scenario)
    if kind == FROM_PYTHON:
        return f"the wind given from Python ({scenario['from_python']['hazard']})"
    hazard = scenario["hazard"]
    if kind == "uniform":
        return f"a gust of {_given_speed(hazard, 'gust')} on the whole network"
    if kind == "parametric":
        name = f"a made-up storm with winds of {_given_speed(hazard, 'wind')} at landfall"
    elif kind == "seasons":
        name = "simulated hurricane seasons"
        if preset := hazard.get("preset"):
            name += f", like those of {preset.replace('_', ' ').title()}"
    elif kind == "table":
        name = f"the gusts in {_file_name(hazard['path'])}"
    else:
        name = storm_name or _name_in_scenario(hazard)
        name = f"the forecast of {name}" if kind == "forecast" else name
    return name + _alterations(hazard)


def _given_speed(hazard: Mapping[str, Any], stem: str) -> str:
    """Return the speed that one of ``stem_ms``, ``stem_mph`` and ``stem_kt`` gives."""
    unit = next(unit for unit in _MS_PER_UNIT if f"{stem}_{unit}" in hazard)
    return wind_speed(hazard[f"{stem}_{unit}"] * _MS_PER_UNIT[unit])


def _alterations(hazard: Mapping[str, Any]) -> str:
    """Return how a storm was moved or scaled, so that a what-if never passes for the real one."""
    changes = []
    for key, ahead, behind in (
        ("shift_east_km", "east", "west"),
        ("shift_north_km", "north", "south"),
    ):
        if km := hazard.get(key):
            changes.append(f"moved {abs(km):,g} km {ahead if km > 0 else behind}")
    for key, noun in (("intensity_scale", "winds"), ("size_scale", "size")):
        if (factor := hazard.get(key, 1)) != 1:
            changes.append(f"{noun} scaled by {factor:g}")
    return "".join(f", {change}" for change in changes)


def _name_from_track(results: Results) -> str:
    """Return a storm's name from its file if that is as it was run, or else from the scenario."""
    hazard = results.scenario["hazard"]
    name = _name_in_scenario(hazard)
    with suppress(OSError, InputError):
        if file_hash(hazard["path"]) == results.inputs.get("hazard.path"):
            name = read_track(hazard["path"], hazard.get("storm")).label
    return f"{name}, from {results.clock.dates(0)}" if results.clock else name


def _name_in_scenario(hazard: Mapping[str, Any]) -> str:
    return hazard.get("storm") or f"the storm in {_file_name(hazard['path'])}"


def _file_name(path: object) -> str:
    """Return a file's name without its folder, since a report gets passed on."""
    return path.name if isinstance(path, Path) else "a DataFrame"
