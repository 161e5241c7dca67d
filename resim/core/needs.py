"""What a scenario key needs before it has any effect.

A key declares its needs once, as in ``setting(1.3, "...", needs="crews.speed_kmh")``. The needs of
a table hold for every key in it. One check warns of those that are not met, and the key
reference lists them.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import pandas as pd

from resim.core.arrays import Ints
from resim.core.text import joined

Study = Literal[
    "run",
    "compare",
    "harden",
    "calibrate",
    "correlation",
    "lifecycle",
    "tower",
    "tower --calibrate",
    "tower --validate",
]

_FORMAT_NAMES = {
    "tables": "node and span tables",
    "poles": "a list of poles",
    "opendss": "OpenDSS",
    "cyme": "CYME",
    "pandapower": "pandapower",
    "gis": "GIS layers",
    "osm": "OpenStreetMap",
}


class NetworkLike(Protocol):
    """What needs may read of a network. The ``Network`` class is in a package above this one."""

    @property
    def nodes(self) -> pd.DataFrame:
        """The nodes, with blanks filled."""

    @property
    def spans(self) -> pd.DataFrame:
        """The spans, with blanks filled."""

    @property
    def tables(self) -> Any:
        """The two tables as they were given."""


@dataclass(frozen=True, eq=False)
class Situation:
    """What a need is judged against. A need that asks for a fact which is None counts as met.

    Attributes:
        network_format: The kind of file that the network is being read from.
        at_risk: The assets that can fail.
        without_repair_h: Those of them whose repair times are drawn, and not given.
        storm_moves: Whether the wind changes with time.
        has_date: Whether the storm gives the date of time 0.
        values: The value of every key and table, by dotted name. The check fills this in.
        key: The dotted name of the key whose need is being judged. The check fills this in too.
    """

    study: Study | None = None
    network: NetworkLike | None = None
    network_format: str | None = None
    at_risk: Ints | None = None
    without_repair_h: Ints | None = None
    storm_moves: bool | None = None
    has_date: bool | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    key: str = ""

    def value(self, name: str) -> Any:
        """Return a key's value, or None. A name that starts with a dot is in the same table."""
        if name.startswith("."):
            name = self.key.rpartition(".")[0] + name
        return self.values.get(name)


@dataclass(frozen=True, eq=False)
class Need:
    """One condition for a key to have an effect.

    Attributes:
        text: The words that follow "it needs". They are empty if nothing would meet the need.
        on: What the key then has no effect on, if it still has some effect on other things.
        hint: Returns a further sentence for the warning, or "".
    """

    text: str
    is_met: Callable[[Situation], bool]
    on: str = ""
    hint: Callable[[Situation], str] | None = None


def as_need(need: str | Need) -> Need:
    """Return a need. A key's name stands for the need that it is given, and not 0 or false."""
    if isinstance(need, Need):
        return need
    return Need(_shown(need), lambda situation: bool(situation.value(need)))


def left_out(key: str) -> Need:
    """Return the need that another key is not given."""
    return Need(f"{_shown(key)} left out", lambda situation: not situation.value(key))


def above_zero(key: str) -> Need:
    """Return the need that another key, which is 0 by default, is raised."""
    return Need(f"{_shown(key)} above 0", as_need(key).is_met)


def equals(key: str, value: str | bool) -> Need:
    """Return the need that another key has a certain value."""
    text = f"{_shown(key)} = {json.dumps(value)}"
    return Need(text, lambda situation: situation.value(key) == value)


def study(*names: Study) -> Need:
    """Return the need that one of some studies is being run."""
    return Need(
        f"resim {_joined_by_or(*names)}",
        lambda situation: situation.study is None or situation.study in names,
    )


def any_of(*options: str | Need) -> Need:
    """Return the need that one or more of several is met."""
    needs = [as_need(option) for option in options]
    return Need(
        ", or ".join(need.text for need in needs),
        lambda situation: any(need.is_met(situation) for need in needs),
    )


def all_of(*parts: str | Need) -> Need:
    """Return the need that all of several are met, as one option for :func:`any_of`."""
    needs = [as_need(part) for part in parts]
    return Need(
        " with ".join(need.text for need in needs),
        lambda situation: all(need.is_met(situation) for need in needs),
    )


def to_affect(subject: str, need: str | Need) -> Need:
    """Return a need that holds back only a key's effect on ``subject``."""
    whole = as_need(need)
    return Need(whole.text, whole.is_met, on=subject)


def network_has(text: str, test: Callable[[NetworkLike], Any]) -> Need:
    """Return the need that the network holds something, such as "a tie"."""
    return Need(
        f"a network with {text}",
        lambda situation: situation.network is None or bool(test(situation.network)),
    )


def read_from(*formats: str) -> Need:
    """Return the need that the network is read from one of some formats."""
    return Need(
        f"a network read from {_joined_by_or(*(_FORMAT_NAMES[name] for name in formats))}",
        lambda situation: situation.network_format is None or situation.network_format in formats,
    )


def can_fail(*kinds: str) -> Need:
    """Return the need that some asset of these kinds can fail."""
    return Need(
        f"a {_joined_by_or(*kinds)} that can fail",
        lambda situation: _includes(situation, situation.at_risk, kinds),
    )


def draws_repair_time(*kinds: str) -> tuple[Need, Need]:
    """Return the needs of the distribution of repair times for these kinds of asset."""
    return can_fail(*kinds), Need(
        f"a {_joined_by_or(*kinds)} with no repair_h in damage.path",
        lambda situation: _includes(situation, situation.without_repair_h, kinds),
    )


def _includes(situation: Situation, assets: Ints | None, kinds: tuple[str, ...]) -> bool:
    if situation.network is None or assets is None:
        return True
    node_kinds = situation.network.nodes["kind"]
    is_span = assets >= len(node_kinds)
    if "span" in kinds and is_span.any():
        return True
    return bool(node_kinds.iloc[assets[~is_span]].isin(kinds).any())


def _shown(key: str) -> str:
    """Return a key's dotted name, or a top-level table's name in square brackets."""
    return key.removeprefix(".") if "." in key else f"[{key}]"


def _joined_by_or(*words: str) -> str:
    return joined(words, "or", most=len(words))


# A hazard that is passed from Python replaces the scenario's own.
DRAWS_SEASONS = Need(
    'hazard.kind = "seasons"',
    all_of(equals("hazard.kind", "seasons"), left_out("from_python.hazard")).is_met,
)
LIST_IS_PARTIAL = Need(
    "damage.found_share below 1",
    lambda situation: situation.value("damage.found_share") not in (None, 1),
)
DRAWS_DAMAGE = any_of(left_out("damage"), LIST_IS_PARTIAL)
HAS_HAZARD = Need("[hazard]", all_of(any_of("hazard", "from_python.hazard"), DRAWS_DAMAGE).is_met)
HAS_NETWORK = Need("[network]", lambda situation: situation.network is not None)
SIMULATES_OUTAGES = any_of(
    study("run", "compare", "harden", "calibrate"), all_of(study("lifecycle"), HAS_NETWORK)
)
COUNTS_COSTS = study("run", "compare", "harden")
# Hardening reports no curve, but any metric can decide when it stops.
MEASURES_EVERY_METRIC = any_of(study("run", "compare"), all_of(study("harden"), "precision"))
