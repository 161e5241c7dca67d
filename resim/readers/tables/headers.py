"""Match a table's headers to the columns that resim expects."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from resim.core.columns import Column
from resim.core.errors import Note, Problem, assumed, warning
from resim.core.limits import MOST_COMPARISONS
from resim.core.text import did_you_mean, listed
from resim.readers.tables.cells import split_unit, squashed, unit_factors, words_of
from resim.readers.tables.times import HEADER_ZONES

_COMMON_ALIASES = {
    "lon": ("longitude", "long", "lng", "longitud"),
    "lat": ("latitude", "latitud"),
}
_FEWEST_LETTERS = 4  # A slip in a shorter name makes another word.
_FEWEST_IN_ALIAS = 7  # Aliases are many, so a short one is near some word by chance: "note 1".
# Words that leave the meaning of a column's name as it is, as in "total customers".
_FILLER = re.compile(
    r"total|tot|pole|line|span|node|number|num|no|of|count|est|estimated|measured|value|"
    r"served|connected|peak|max|mean|avg|is|\d+"
)
# Without a unit, these are as often kVA, MW, amperes, or a yes or no.
_NEVER_BARE = (
    *("p", "pd", "pl", "active_power", "potencia", "puissance", "carga", "demanda"),
    *("rating", "backup"),
)
_POSITION_PAIRS = ({"lon", "lat"}, {"x_m", "y_m"})


class Rank(NamedTuple):
    """How directly a header names its column, with the weightiest difference first.

    Attributes:
        lacks_unit: Whether it leaves out the unit that the name ends in.
        alias: 0 for the column's own name, and then each alias in its order.
        adds_unit: Whether it gives a unit or time zone in another way than the name does.
    """

    lacks_unit: bool
    alias: int
    adds_unit: bool


@dataclass(frozen=True)
class Meaning:
    """What a header stands for.

    Attributes:
        factor: Turns its figures into the column's unit; None if it needs a unit and names none.
        rank: Of two headers for one column, the lower is used.
    """

    column: Column
    factor: float | None
    rank: Rank


class Vocabulary:
    """Every header that stands for one of a table's columns.

    Args:
        columns: The columns expected.
        column_map: A header for each of some columns. A key may name another unit, as
            ``length_ft`` does, and an empty header leaves the column unread.
        placed: Whether the rows have positions already, as the features of a map do.
        can_map: Whether users have a way to give this table a column map.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        column_map: Mapping[str, str] | None,
        placed: bool = False,
        can_map: bool = True,
    ) -> None:
        self._can_map = can_map
        self.placed = placed
        self.columns = columns
        self.column_map = dict(column_map or {})
        self._meanings = _meanings(tuple(columns))
        self._mapped = {squashed(header) for header in self.column_map.values()} - {""}

    @property
    def settled(self) -> set[str]:
        """The columns that the column map speaks for."""
        return {meaning.column.name for meaning in map(self.meaning, self.column_map) if meaning}

    def meaning(self, header: object) -> Meaning | None:
        """Return what a header stands for, leaving the column map aside."""
        return self._meanings.get(squashed(header))

    def score(self, row: Sequence[object]) -> int:
        """Return how many different cells of a row are known headers."""
        keys = {squashed(cell) for cell in row if isinstance(cell, str) and cell}
        return sum(key in self._meanings or key in self._mapped for key in keys)

    def names_required(self, row: Sequence[object]) -> bool:
        """Return whether a row has every required column, of one or more, under its own name."""
        required = {squashed(column.name) for column in self.columns if column.required}
        return bool(required) and required <= set(map(squashed, row))

    def match(
        self, headers: Sequence[str], source: str
    ) -> tuple[dict[int, Meaning], list[Problem], list[Note]]:
        """Return the meaning of each header that is used, by its position."""
        used, problems = self._match_map(headers, source)
        settled = self.settled
        rivals: dict[str, list[tuple[int, Meaning]]] = {}
        for position, header in enumerate(_counted_from_one(headers)):
            meaning = self.meaning(header)
            if meaning and position not in used and meaning.column.name not in settled:
                rivals.setdefault(meaning.column.name, []).append((position, meaning))

        renamed, file = [], Path(source).name
        untold = set().union(*_POSITION_PAIRS) if self.placed else set(_COMMON_ALIASES)
        for name, found in rivals.items():
            (position, best), *others = sorted(found, key=lambda pair: pair[1].rank)
            used[position] = best
            if tied := [headers[other] for other, meaning in others if meaning.rank == best.rank]:
                message = f"The columns {listed([headers[position], *tied])} each give {name}."
                problems.append(Problem(source, "", f"{message} Remove or rename all but one."))
            elif (best.rank.alias or best.rank.lacks_unit) and name not in untold:
                renamed.append(f'"{headers[position]}" is {name}')
        notes = [assumed(f"In {file}, {', '.join(renamed)}.")] if renamed else []
        return used, problems, notes

    def _match_map(
        self, headers: Sequence[str], source: str
    ) -> tuple[dict[int, Meaning], list[Problem]]:
        used: dict[int, Meaning] = {}
        messages = []
        keys = [squashed(header) for header in headers]
        for name, header in self.column_map.items():
            meaning = self.meaning(name)
            if meaning is None:
                names = [column.name for column in self.columns]
                hint = did_you_mean(name, names) or f"Use {listed(names, 'or', most=30)}."
                if self.meaning(header):
                    hint = f'Put resim\'s name first: {header} = "{name}".'
                messages.append(f'"{name}" is not a column that resim reads here. {hint}')
            elif header and squashed(header) not in keys:
                hint = did_you_mean(header, headers) or f"The columns are {listed(headers)}."
                messages.append(f'There is no column "{header}" to read {name} from. {hint}')
            elif header:
                exact = header in headers
                position = headers.index(header) if exact else keys.index(squashed(header))
                if position in used or any(m.column == meaning.column for m in used.values()):
                    messages.append(f'{name} = "{header}" repeats a column. Give each one once.')
                used[position] = _in_header_unit(meaning, header)
        return used, [Problem(source, "the column map", message) for message in messages]

    def doubts(
        self,
        headers: Sequence[str],
        used: Mapping[int, Meaning],
        file: str,
        could_hold: Callable[[int, Column], bool],
    ) -> Iterator[Note]:
        """Yield a warning for each unused header that looks meant for resim.

        ``could_hold`` says whether the cells at a position could be those of a column.
        """
        settled = self.settled
        given = {meaning.column.name: headers[position] for position, meaning in used.items()}
        known = settled | set(given)
        if self.placed or any(pair <= set(given) for pair in _POSITION_PAIRS):
            known = known.union(*_POSITION_PAIRS)
        wanted = {key: m for key, m in self._meanings.items() if m.column.name not in known}
        for position, header in enumerate(headers):
            if position in used:
                continue
            if meaning := self.meaning(header):
                name = meaning.column.name
                if name not in settled and name != "id" and name in given:
                    yield warning(
                        f'In {file}, {name} is read from "{given[name]}", and not from '
                        f'"{header}". Remove or rename the one that is not meant.'
                    )
            elif position * len(wanted) < MOST_COMPARISONS:
                near = _nearest(header, wanted)
                if near and could_hold(position, near.column):
                    name = _name_in_unit(near)
                    remedy = f' or map it: {name} = "{header}"' if self._can_map else ""
                    yield warning(
                        f'In {file}, the column "{header}" is not read. If it is {name}, rename '
                        f"it{remedy}."
                    )


def _counted_from_one(headers: Sequence[str]) -> list[str]:
    """Return the headers with a line's ends "bus0" and "bus1" as "bus1" and "bus2"."""
    keys = [squashed(header) for header in headers]
    shifted = {
        f"{stem}{number}": f"{stem}{number + 1}"
        for stem in ("bus", "node")
        for number in (0, 1)
        if f"{stem}0" in keys and f"{stem}1" in keys and f"{stem}2" not in keys
    }
    return [shifted.get(key, header) for key, header in zip(keys, headers, strict=True)]


@lru_cache(maxsize=32)
def _meanings(columns: tuple[Column, ...]) -> Mapping[str, Meaning]:
    spellings = [pair for column in columns for pair in _spellings(column)]
    # Where two columns share a spelling, the better rank comes later, and so is kept.
    return dict(sorted(spellings, key=lambda pair: pair[1].rank, reverse=True))


def _spellings(column: Column) -> Iterator[tuple[str, Meaning]]:
    factors = unit_factors(column)
    names = (column.name, *_COMMON_ALIASES.get(column.name, ()), *column.aliases)
    for place, name in enumerate(names):
        stem, unit = split_unit(name) if factors else (name, "")
        exact = Rank(lacks_unit=False, alias=place, adds_unit=False)
        with_unit = exact._replace(adds_unit=True)
        if column.maximum == 1 and (named := factors.keys() & name.split("_")):
            # A share's alias, such as "pct_out", may name its own unit.
            yield squashed(name), Meaning(column, factors[named.pop()], with_unit)
            continue
        yield squashed(name), Meaning(column, 1.0, exact)
        for word, factor in factors.items():
            yield squashed(stem) + word, Meaning(column, factor, with_unit)
            yield f"{squashed(stem)}in{word}", Meaning(column, factor, with_unit)
        if unit and stem not in _NEVER_BARE:
            # A bare "age" or "from" is in the only unit that anyone would use.
            bare = 1.0 if unit in ("years", "deg", "kw") else None
            yield (
                squashed(stem),
                Meaning(column, bare, Rank(lacks_unit=True, alias=place, adds_unit=False)),
            )
        elif column.type == "time":
            yield squashed(name).removesuffix("utc"), Meaning(column, 1.0, with_unit)
            yield squashed(name) + "utc", Meaning(column, 1.0, with_unit)
            # Of two columns of one time, that in UTC is the surer.
            local = Meaning(column, 1.0, with_unit._replace(lacks_unit=True))
            for zone in set(HEADER_ZONES) - {"utc"}:
                yield squashed(name).removesuffix("utc") + zone, local


def _in_header_unit(meaning: Meaning, header: str) -> Meaning:
    """Let a mapped header such as "HT (ft)" give the unit, unless the map names another."""
    words = [squashed(word) for word in header.replace("_", " ").replace("(", " ").split()]
    factor = unit_factors(meaning.column).get(words[-1]) if len(words) > 1 else None
    if factor is None or (meaning.factor is not None and meaning.rank.adds_unit):
        return meaning
    return Meaning(meaning.column, factor, meaning.rank)


def _nearest(header: str, wanted: Mapping[str, Meaning]) -> Meaning | None:
    """Return what a header would mean but for a slip in typing, or for words that add nothing."""
    key = squashed(header)
    for spelling, meaning in wanted.items():
        if meaning.rank.alias:
            # One letter for another is not enough here: "installer" is not "install_yr".
            is_changed = len(key) == len(spelling) and sorted(key) != sorted(spelling)
            is_telling = len(spelling) >= _FEWEST_IN_ALIAS and not is_changed
        else:
            is_telling = len(spelling) >= _FEWEST_LETTERS
        if is_telling and _is_slip(key, spelling):
            return meaning
    words = words_of(header).split()
    core = "".join(word for word in words if not _FILLER.fullmatch(word))
    for spelling, meaning in wanted.items():
        if meaning.rank.alias:
            continue
        is_same_start = key[:1] == spelling[:1]  # "alt" is not "lat".
        jumbled = is_same_start and not meaning.rank.adds_unit and sorted(key) == sorted(spelling)
        if jumbled or (len(spelling) > _FEWEST_LETTERS and spelling == core):
            return meaning
    return None


def _is_slip(typed: str, meant: str) -> bool:
    """Return whether one letter is wrong, missing, added or swapped with the next.

    Another first or last letter more often makes another word: "weight", "kWh".
    """
    if typed[:1] != meant[:1] or typed[-1:] != meant[-1:]:
        return False
    pairs = enumerate(zip(typed, meant, strict=False))
    same = next((at for at, (one, other) in pairs if one != other), min(len(typed), len(meant)))
    typed, meant = typed[same:], meant[same:]
    is_swap = typed[:2] == meant[1::-1] and typed[2:] == meant[2:]
    return is_swap or typed[1:] in (meant, meant[1:]) or typed == meant[1:]


def _name_in_unit(meaning: Meaning) -> str:
    """Return the name to map a header to, so that the map keeps the header's unit or lack of it."""
    stem, unit = split_unit(meaning.column.name)
    if not unit or meaning.factor == 1:
        return meaning.column.name
    units = (word for word, size in unit_factors(meaning.column).items() if size == meaning.factor)
    return next((f"{stem}_{word}" for word in units), stem)
