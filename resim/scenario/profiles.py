"""Profiles: named sets of defaults. A key that is given always wins."""

from collections.abc import Iterator, Mapping
from typing import Any

from resim.core.errors import Note, assumed
from resim.core.settings import Settings

OBSERVED_DEFAULTS: dict[str, Any] = {
    "horizon_h": 720.0,
    "fragility.spans": "observed",
    "crews.workforce": "typical",
    "crews.dispatch": "best_ratio",
    "crews.shift_h": 16.0,
    "site": {},
    "observed": {},
}
# Any of these keys shows that the user has their own in place of one of those defaults.
_REPLACED_BY = {
    "fragility.spans": (
        "fragility.span_failures_per_km",
        "fragility.span_exponent",
        "fragility.curves.span",
    ),
    "crews.workforce": ("crews.count", "crews.mutual_aid"),
}


def profile_defaults(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return the dotted keys that a scenario's profile, and its choice of models, fill in."""
    defaults = dict(OBSERVED_DEFAULTS) if data.get("profile") == "observed" else {}
    if defaults and any(_given(data, key) is not None for key in _REPLACED_BY["fragility.spans"]):
        has_curve = _given(data, "fragility.curves.span") is not None
        defaults["fragility.spans"] = "none" if has_curve else "trees"
    if defaults and any(_given(data, key) for key in _REPLACED_BY["crews.workforce"]):
        del defaults["crews.workforce"]
    if _given(data, "fragility.spans") == "observed":
        defaults |= {"site": {}, "observed": {}}
    if _given(data, "crews.workforce") == "typical":
        defaults["observed"] = {}
    return {key: value for key, value in defaults.items() if _given(data, key) is None}


def with_keys(data: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return a scenario's data with some keys added, each at most one table deep."""
    filled = dict(data)
    for name, value in keys.items():
        table, _, key = name.rpartition(".")
        if not table:
            filled[key] = value
        elif isinstance(given := _as_data(filled.get(table, {})), Mapping):
            filled[table] = {**given, key: value}
    return filled


def replaced_part_notes(spans: str, workforce: str, has_hazard: bool) -> Iterator[Note]:
    """Say which parts of the observed profile the scenario's own keys have replaced."""
    parts = []
    if has_hazard and spans != "observed":
        parts.append('its fault law and the spread of that (fragility.spans = "observed")')
    if workforce != "typical":
        parts.append('its workforce and the spread of that (crews.workforce = "typical")')
    if parts:
        text = " and ".join(parts)
        yield assumed(f"Your own keys take the place of parts of the observed profile: {text}.")


def _given(data: Any, name: str) -> Any:
    for part in name.split("."):
        data = _as_data(data)
        data = data.get(part) if isinstance(data, Mapping) else None
    return data


def _as_data(table: Any) -> Any:
    return table.model_dump(exclude_unset=True) if isinstance(table, Settings) else table
