"""Headers that mean little alone: "Type", whose cells must tell, and those cut short."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from resim.core.errors import Note, assumed
from resim.readers.tables.cells import Cells, as_plain, read_texts, squashed
from resim.readers.tables.grid import Grid
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.reading import Reading

_MOST_VALUES_TRIED = 1_000
SHAPEFILE_LETTERS = 10  # A shapefile cuts every header to this length.
_LEAST_FILLED = 0.5
_LEAST_DISTINCT = 0.1  # A list of attachments repeats each pole's id, but not ten times.


@dataclass(frozen=True)
class VagueHeader:
    """Headers that stand for a column if ``fits`` is true of half or more of their values.

    ``unless`` sees all the values together, and may show that they fit only by chance.
    """

    column: str
    headers: Sequence[str]
    fits: Callable[[object], object]
    unless: Callable[[Sequence[object]], bool] | None = None

    def holds_for(self, values: list[object]) -> bool:
        """Return whether a column with these different values is the one meant."""
        return _mostly(self.fits, values) and not (self.unless and self.unless(values))


def settled_vocabulary(
    grid: Grid, vocabulary: Vocabulary, vague: Sequence[VagueHeader]
) -> Vocabulary:
    """Return the vocabulary with this table's vague and shortened headers mapped to columns."""
    headers = [str(header).strip() for header in grid.frame.columns]
    used = vocabulary.match(headers, grid.source)[0]
    found = vocabulary.settled | {meaning.column.name for meaning in used.values()}
    column_map = dict(vocabulary.column_map)
    for place, header in enumerate(headers):
        if place in used:
            continue
        names = _cut_short(header, grid.source, vocabulary) + [
            rule.column
            for rule in vague
            if squashed(header) in map(squashed, rule.headers)
            and rule.holds_for(sample_of(grid.frame.iloc[:, place]))
        ]
        meaning = vocabulary.meaning(names[0]) if names else None
        if meaning and meaning.column.name not in found:
            found.add(meaning.column.name)
            column_map[names[0]] = header
    return Vocabulary(vocabulary.columns, column_map)


def with_fitting_id(grid: Grid, vocabulary: Vocabulary) -> tuple[Vocabulary, list[Note]]:
    """Pass over a column that only its header makes the id, such as a nearly empty "pole"."""
    meanings = [vocabulary.meaning(header) for header in grid.frame.columns]
    rivals = sorted(
        (meaning.rank, place)
        for place, meaning in enumerate(meanings)
        if meaning and meaning.column.name == "id"
    )
    if "id" in vocabulary.settled or not rivals or not rivals[0][0].alias or grid.frame.empty:
        return vocabulary, []

    def shares(place: int) -> tuple[float, float]:
        """Return the share of rows that are filled, and the different values per row."""
        texts = pd.Series(read_texts(Cells.of(grid.frame.iloc[:, place])))
        return texts.notna().mean(), texts.nunique() / len(texts)

    first = rivals[0][1]
    filled, distinct = shares(first)
    if filled >= _LEAST_FILLED and distinct > _LEAST_DISTINCT:
        return vocabulary, []
    better = next((place for _, place in rivals[1:] if shares(place)[1] == 1), None)
    if better is None and distinct == filled:
        return vocabulary, []
    header = "" if better is None else str(grid.frame.columns[better]).strip()
    chosen = f'"{header}" is id, and not' if header else "no id is read from"
    text = (
        f'In {Path(grid.source).name}, {chosen} "{grid.frame.columns[first]}", which is mostly '
        "blank or repeated."
    )
    return Vocabulary(vocabulary.columns, vocabulary.column_map | {"id": header}), [assumed(text)]


def keep_unread(reading: Reading, vocabulary: Vocabulary, vague: Sequence[VagueHeader]) -> None:
    """Rename each column that is only carried along, if it would be read from the written table.

    That is one which the column map set aside, or which lost to a column that is now used up.
    """
    while True:
        headers = list(reading.frame.columns)
        settled = settled_vocabulary(Grid(reading.frame, reading.source), vocabulary, vague)
        used = [headers[place] for place in settled.match(headers, reading.source)[0]]
        own = {column.name for column in vocabulary.columns}
        misread = [header for header in used if header not in own]
        if not misread:
            return
        for header in misread:
            name = header
            while name in reading.frame:
                name += " (other)"
            reading.frame = reading.frame.rename(columns={header: name})


def sample_of(column: pd.Series) -> list[object]:
    """Return the first different values of a column, leaving out blanks."""
    return [cell for cell in Cells.of(column).values[:_MOST_VALUES_TRIED] if as_plain(cell)]


def _mostly(fits: Callable[[object], object], values: list[object]) -> bool:
    return 2 * sum(bool(fits(value)) for value in values) >= len(values) > 0


def _cut_short(header: str, source: str, vocabulary: Vocabulary) -> list[str]:
    """Return the columns whose names a shapefile would cut to this header."""
    if len(header) != SHAPEFILE_LETTERS:
        return []
    # Outside a shapefile, "Attachment" is a word of its own.
    if header.lower() == "attachment" and ".shp" not in source.lower():
        return []
    names = [(column.name, column.name) for column in vocabulary.columns]
    if not header.endswith("_"):  # "structure_" could have been the start of too many.
        plain = (column for column in vocabulary.columns if column.type != "number")
        names += [(alias, column.name) for column in plain for alias in column.aliases]
    return [
        name
        for written, name in names
        if header.lower() in (written[:SHAPEFILE_LETTERS], squashed(written)[:SHAPEFILE_LETTERS])
    ]
