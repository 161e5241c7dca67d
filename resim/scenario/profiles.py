"""Profiles: named sets of defaults. A key that is given always wins."""

from collections.abc import Mapping
from typing import Any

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
_OWN_POWER_LAW = ("fragility.span_failures_per_km", "fragility.span_exponent")


def profile_defaults(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return the dotted keys that a scenario's profile, and its choice of models, fill in."""
    defaults: dict[str, Any] = {}
    if data.get("profile") == "observed":
        defaults |= OBSERVED_DEFAULTS
        if _given(data, "fragility.curves.span") is not None:
            del defaults["fragility.spans"]
        elif any(_given(data, key) is not None for key in _OWN_POWER_LAW):
            defaults["fragility.spans"] = "trees"
        if _has_own_line_crews(data):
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


def _has_own_line_crews(data: Mapping[str, Any]) -> bool:
    """Return whether line crews are given. Lent tree or tower crews leave the typical ones be."""
    aid = _given(data, "crews.mutual_aid")
    groups = aid.values() if isinstance(aid, Mapping) else ()
    has_line_aid = any(_given(group, "trade") in (None, "line") for group in groups)
    has_own = any(_given(data, key) is not None for key in ("crews.count", "crews.path"))
    return has_line_aid or has_own


def _given(data: Any, name: str) -> Any:
    for part in name.split("."):
        data = _as_data(data)
        data = data.get(part) if isinstance(data, Mapping) else None
    return data


def _as_data(table: Any) -> Any:
    return table.model_dump(exclude_unset=True) if isinstance(table, Settings) else table
