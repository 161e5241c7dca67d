"""The files of a model, found as Windows would find them and split by OpenDSS's own parser."""

import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from resim.core.errors import InputError
from resim.readers.files import read_text
from resim.readers.networks.opendss.circuit import Point

Words = list[tuple[str, str]]
"""A statement as (name, value) pairs. The name is empty for a value given by position."""

_AT = "\ue000"  # Stands for the @ of a variable, at which the engine's spare parser crashes.
_LARGEST_COORDINATE = 1e12
_COORDINATE_FILE = re.compile(r".*(coord|xy|latlon).*\.(dss|dat|csv|txt)", re.IGNORECASE)


def find(folder: Path, name: str) -> Path | None:
    """Return the file or folder that a script names, in any case and with either slash."""
    parts = Path(name.strip().replace("\\", "/")).parts
    if found := _descend(folder, parts):
        return found
    if re.match(r"[A-Za-z]:|[\\/]", name):  # A path on the author's machine: try its tail here.
        tails = (_descend(folder, parts[start:]) for start in range(1, len(parts)))
        return next(filter(None, tails), None)
    return None


def _descend(folder: Path, parts: tuple[str, ...]) -> Path | None:
    try:
        for part in parts:
            if (folder / part).exists():
                folder /= part
            elif same := sorted(p for p in folder.iterdir() if p.name.lower() == part.lower()):
                folder = same[0]
            else:
                return None
    except OSError:
        return None
    return folder.resolve()


def statements(path: Path, parser: Any) -> Iterator[tuple[int, Words]]:
    """Yield each line that is not blank or a comment, with its number."""
    in_comment = False
    for number, text in enumerate(read_text(path).split("\n"), 1):
        text = text.replace("\xa0", " ").strip()
        in_comment |= text.startswith("/*")
        if in_comment:
            in_comment = "*/" not in text
        elif text and (words := _split(re.sub("^~", "~ ", text), parser)):
            yield number, words


def _split(text: str, parser: Any) -> Words:
    parser.CmdString(text.replace("@", _AT))
    pairs = ((parser.NextParam(), parser.StrValue()) for _ in text)
    words = takewhile(lambda pair: pair[1], pairs)  # OpenDSS stops at an empty value too.
    return [(name.replace(_AT, "@"), value.replace(_AT, "@")) for name, value in words]


def items(text: str) -> list[str]:
    """Return the values in an array."""
    return text.strip("[]() ").replace(",", " ").replace('"', " ").split()


def is_position(x: float, y: float) -> bool:
    """Return whether two numbers could be coordinates, in any unit."""
    return abs(x) + abs(y) <= _LARGEST_COORDINATE


def read_coordinates(path: Path, parser: Any) -> dict[str, Point]:
    """Return the two figures after each bus's name, passing over headers and remarks."""
    points = {}
    for text in read_text(path).split("\n"):
        if ";" in text:  # Saved by a spreadsheet that writes decimal commas.
            text = text.replace(",", ".").replace(";", " ")
        try:
            (_, bus), (_, x), (_, y) = _split(text.strip(), parser)[:3]
            if is_position(float(x), float(y)):
                points[bus.lower().partition(".")[0]] = (float(x), float(y))
        except ValueError:
            continue
    return points


def nearby_coordinates(
    folder: Path, buses: set[str], parser: Any
) -> tuple[Path, dict[str, Point]] | None:
    """Return the coordinate file in a folder that places the most buses, if it places a fifth."""
    found = []
    for path in sorted(folder.iterdir()):
        if _COORDINATE_FILE.fullmatch(path.name) and path.is_file():
            try:
                found.append((path, read_coordinates(path, parser)))
            except InputError:
                continue
    best = max(found, key=lambda pair: len(buses & pair[1].keys()), default=None)
    return best if best and len(buses & best[1].keys()) >= len(buses) / 5 else None
