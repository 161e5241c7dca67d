"""Which wires a geometry or a line has, and where they hang.

The engine crashes on a geometry that is incomplete or lists the wrong number of wires. So resim
keeps geometries itself, and gives the engine only those that are sound and that a line uses.
"""

import math
from collections.abc import Container, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from statistics import fmean

from resim.core.units import M_PER_UNIT
from resim.network.cable import WIRE_DIAMETERS_MM, named_as_cable
from resim.readers.networks.opendss.circuit import Construction, unit_written
from resim.readers.networks.opendss.files import Words, items

WIRE_CLASSES = {"wiredata": "wire", "cndata": "cncable", "tsdata": "tscable"}
"""The property by which a geometry names a wire of each class."""
WIRE_LISTS = ("wires", "cncables", "tscables")

_MOST_CONDUCTORS = 100
# All assumed. Insulated wire that hangs higher than the first is aerial cable.
_LOWEST_AERIAL_M = 4.0
_HIGHEST_DUCT_M = 2.0
_WIDEST_DUCT_M = 0.5


@dataclass
class Layout:
    """A geometry, a spacing, or a line's own spacing and wires. Conductors count from 1.

    Attributes:
        wires: The property that names each conductor's wire, such as "cncable", and that name.
        places: Each conductor's ``x``, ``h`` and ``units``, as written.
        others: The remaining properties, such as ``normamps``.
        flaw: What is wrong with a statement so far, if anything.
    """

    name: str = ""
    count: int = 0
    phases: int = 3
    wires: dict[int, tuple[str, str]] = field(default_factory=dict)
    places: dict[int, dict[str, str]] = field(default_factory=dict)
    others: dict[str, str] = field(default_factory=dict)
    flaw: str = ""
    conductor: int = 1
    units: str = "ft"

    def edit(self, words: Words, known: Mapping[str, "Layout"], kind: str) -> None:
        """Apply a statement. ``known`` has the geometries and spacings, as "class.name"."""
        for key, value in words:
            if key in ("like", "spacing"):
                other = known.get(f"{kind if key == 'like' else 'linespacing'}.{value.lower()}")
                self._take(other, key, value)
            elif key in ("nconds", "nphases", "cond"):
                self._set_number(key, value)
            elif key in WIRE_CLASSES.values():
                self.wires[self.conductor] = (key, value.lower())
            elif key in WIRE_LISTS:
                self._list_wires(key.removesuffix("s"), items(value.lower()))
            elif key in ("x", "h", "units"):
                self._place(key, value, is_list=kind == "linespacing")
            else:
                self.others[key] = value

    def _take(self, other: "Layout | None", key: str, name: str) -> None:
        if other is None:
            self.flaw = f'"{name}" is not defined'
        elif key == "like":
            vars(self).update(vars(replace(deepcopy(other), name=self.name)))
        else:
            if not self.count:
                self.count, self.phases = other.count, other.phases
            elif other.count != self.count:
                self.flaw = f"its spacing has {other.count} conductors for nconds={self.count}"
            self.places = deepcopy(other.places)

    def _set_number(self, key: str, value: str) -> None:
        if not 1 <= (number := _number(value)) <= _MOST_CONDUCTORS:
            self.flaw = f"{key} is {value[:20]}"
        elif key == "nconds":
            self.count, self.conductor = int(number), 1
        elif key == "nphases":
            self.phases = int(number)
        else:
            self.conductor = int(number)

    def _list_wires(self, key: str, names: list[str]) -> None:
        # Bare wires that follow cables are their neutrals.
        cables = [n for n, (kind, _) in self.wires.items() if kind != "wire"]
        first = max(cables, default=0) + 1 if key == "wire" and len(names) < self.count else 1
        self.wires |= {n: (key, name) for n, name in enumerate(names, first)}

    def _place(self, key: str, value: str, is_list: bool) -> None:
        if key == "units":
            self.units = value.lower()
        if not is_list:
            self.places.setdefault(self.conductor, {"units": self.units})[key] = value
        elif key == "units":
            self.places = {n: place | {key: value} for n, place in self.places.items()}
        else:
            for n, item in enumerate(items(value), 1):
                self.places.setdefault(n, {"units": self.units})[key] = item

    def fault(self, defined: Container[tuple[str, str]]) -> str:
        """Return why the engine cannot take it, or "" if it can."""
        if self.flaw:
            return self.flaw
        if self.wires.keys() != set(range(1, self.count + 1)) or not self.count:
            return f"{len(self.wires)} wires are listed for nconds={self.count}"
        if missing := [name for key, name in self.wires.values() if (key, name) not in defined]:
            return f'the wire "{missing[0]}" is not defined'
        return "" if self.wires.keys() <= self.places.keys() else "a conductor has no position"

    def as_words(self) -> Words:
        """Return the properties of a sound geometry, a conductor at a time."""
        words = [("nconds", str(self.count)), ("nphases", str(min(self.phases, self.count)))]
        for n in sorted(self.wires):
            words += [("cond", str(n)), self.wires[n], *self.places[n].items()]
        return [*words, *self.others.items()]

    def construction(self, diameters_mm: Mapping[str, float]) -> Construction:
        """Return what it says of a line, given the diameter of each bare wire."""
        wires = [self.wires[n] for n in sorted(self.wires)][: self.count or None]
        least, most = WIRE_DIAMETERS_MM
        bare_mm = [diameters_mm.get(name, 0.0) for key, name in wires if key == "wire"]
        sizes = [size for size in bare_mm if least <= size <= most]
        across_m, heights_m = self._metres("x"), self._metres("h")
        top_m = max(heights_m, default=math.nan)
        is_low = top_m < _HIGHEST_DUCT_M
        is_tight = len(across_m) > 1 and 0 < max(across_m) - min(across_m) < _WIDEST_DUCT_M
        is_named = bool(wires and named_as_cable(wires[0][1])) and not top_m >= _LOWEST_AERIAL_M
        return Construction(
            self.name,
            cable=top_m < 0 or any(key != "wire" for key, _ in wires),
            conductors=len(sizes) or len(wires) or self.count or self.phases,
            diameter_mm=round(fmean(sizes), 2) if sizes else None,
            in_duct=is_named or (is_low and is_tight),
            is_low=is_low,
        )

    def _metres(self, key: str) -> list[float]:
        values = (
            _number(place.get(key, "")) * M_PER_UNIT.get(unit_written(place["units"].lower()), 1.0)
            for place in self.places.values()
        )
        return [value for value in values if math.isfinite(value)]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
