"""Read a scenario file, and list the files that it names."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from resim.core.errors import SCENARIO, InputError, Problem
from resim.core.frames import FrameTable, TableSource
from resim.core.limits import MOST_SCENARIO_BYTES
from resim.core.settings import dotted
from resim.readers.files import file_hash, read_text
from resim.scenario.model import Scenario, scenario_data, scenario_from

_QUOTED = re.compile(r'"[^"\n]*"')
# A drive or a folder name, then a single backslash: in double quotes TOML would read an escape.
_WINDOWS_PATH = re.compile(r'"[\w .:()&-]*(\\[\w .()&-]+)+\\?"')
_UNICODE_ESCAPE = re.compile(r"\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}")


def load_scenario(
    source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Return a validated scenario.

    Args:
        source: A TOML file, or the same content as nested dicts. From Python, any key that names
            a table may be a DataFrame.
        overrides: Dotted keys to change, as in ``{"crews.count": 20}``.

    Raises:
        InputError: With every key at fault.
    """
    if isinstance(source, Mapping):
        return scenario_from(source, overrides or {}, Path.cwd(), SCENARIO)
    path = Path(source)
    if path.is_dir() and (path / "scenario.toml").is_file():
        path /= "scenario.toml"
    return scenario_from(read_toml(path), overrides or {}, path.absolute().parent, str(path))


def read_toml(path: Path) -> dict[str, Any]:
    """Return a TOML file's content, in whatever encoding an editor saved it."""
    text = re.sub(r"\r\n?", "\n", read_text(path, most_bytes=MOST_SCENARIO_BYTES))
    text = _QUOTED.sub(_keep_backslashes, text.rstrip("\x1a"))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(Problem(str(path), "", "It is nested too deeply to read.")) from None
    except ValueError as error:
        raise InputError(_syntax_problem(path, text, str(error))) from None


def _keep_backslashes(quoted: re.Match[str]) -> str:
    r"""Keep ``"data\new"`` a path, rather than "data", a line break and "ew"."""
    text = quoted[0]
    if _WINDOWS_PATH.fullmatch(text) and not _UNICODE_ESCAPE.search(text):
        return text.replace("\\", "\\\\")
    return text


def _syntax_problem(path: Path, text: str, complaint: str) -> Problem:
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", complaint)
    if not found:
        return Problem(str(path), "", f"This is not valid TOML: {complaint}.")
    line = text.split("\n")[int(found[2]) - 1].strip()
    if re.search("[“”‘’]", line):
        remedy = 'Replace the curly quotes with plain ones: ".'
    elif "\u00a0" in line:
        remedy = "Replace the non-breaking space with a plain one."
    elif re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        remedy = "Write numbers with a decimal point and no commas."
    else:
        remedy = "Write each key once, as key = value, with text in quotes."
    return Problem(str(path), f"line {found[2]}", f"{line[:80]} is not TOML ({found[1]}). {remedy}")


def input_paths(data: Mapping[str, Any]) -> Iterator[tuple[str, TableSource]]:
    """Yield each path in a scenario's data, or the DataFrame in its place, with its dotted key."""
    return ((key, value) for key, value in dotted(data) if isinstance(value, Path | FrameTable))


def scenario_hashes(scenario: Scenario) -> dict[str, str]:
    """Return the hashes of a scenario's files, which a study takes once, before its work.

    They serve both its checkpoint and its folder, so an edit during the work changes neither.
    """
    return input_hashes(scenario_data(scenario))


def input_hashes(data: Mapping[str, Any]) -> dict[str, str]:
    """Return the SHA-256 of each file named, and of the tables in each folder named, by key."""
    hashes: dict[str, str] = {}
    for key, path in input_paths(data):
        if isinstance(path, Path) and path.is_dir():
            tables = sorted(file for file in path.iterdir() if _is_network_table(file))
            hashes |= {f"{key}/{file.name}": file_hash(file) for file in tables}
        else:
            hashes[key] = file_hash(path)
    return hashes


def _is_network_table(file: Path) -> bool:
    return file.is_file() and file.stem.lower() in ("nodes", "spans")
