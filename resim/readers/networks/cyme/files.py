"""Find the files that make up one export: its network, its equipment and its loads."""

import tempfile
from collections.abc import Sequence
from difflib import SequenceMatcher
from pathlib import Path

from resim.core.errors import InputError, assumed, unreadable, warning
from resim.core.text import listed
from resim.network.settings import option
from resim.readers.files import unzip
from resim.readers.networks.cyme.export import Export, read_file
from resim.readers.networks.formats import files_in
from resim.readers.networks.signatures import sniff

_MOST_FILES = 200


def read_export(path: Path, also: Sequence[Path]) -> Export:
    """Return the export in a folder or zip, or the one that a file is part of, with other files."""
    if path.is_dir():
        return _joined(path, _cyme_files(path, files_in(path)), also)
    if sniff(path) != "cymezip":
        return _joined(path, _cyme_files(path.parent, files_in(path.parent)), [path, *also])
    with tempfile.TemporaryDirectory(prefix="resim-") as name:
        scratch = Path(name).resolve()
        files = _cyme_files(path, unzip(path, scratch))
        return _joined(path, {file: path / file.relative_to(scratch) for file in files}, also)


def _cyme_files(place: Path, files: list[Path]) -> dict[Path, Path]:
    """Return the full path of each CYME file among some, with the path that messages give."""
    found = {file.resolve(): file for file in files if file.is_file() and _is_cyme(file)}
    if len(found) > _MOST_FILES:
        message = f"The limit is {_MOST_FILES} CYME files in a folder. Move some elsewhere."
        raise unreadable(place, message)
    return found


def _joined(path: Path, beside: dict[Path, Path], given: Sequence[Path]) -> Export:
    """Join the files that belong together.

    Args:
        beside: The files found in the folder or archive, each with the path that messages give.
        given: The files that the user named.
    """
    named = [file.resolve() for file in given]
    shown = {file: file for file in named} | beside
    parts = {file: read_file(file, str(source)) for file, source in shown.items()}
    networks = _network_files(path, parts, named)
    sections = set[str]().union(*(parts[file].sections("section") for file in networks))

    def likeness(file: Path) -> float:
        names = (network.name.lower() for network in networks)
        return max(SequenceMatcher(None, file.name.lower(), name).ratio() for name in names)

    others = [file for file in parts if not parts[file].tables.get("section")]
    others.sort(key=lambda file: (file not in named, -likeness(file)))
    loaded = set[str]().union(*(parts[file].sections("customerloads") for file in networks))
    used, is_only_export = list(networks), len(networks) + len(others) == len(parts)
    for file in others:
        own = parts[file].sections("customerloads")
        # The first file of loads may fit badly, which is then refused. Later ones must fit.
        fits = own <= sections - loaded or (not loaded and (is_only_export or bool(own & sections)))
        if fits or (file in named and not own & loaded):
            used.append(file)
            loaded |= own
    export = Export()
    for file in used:
        export.add(parts[file])
    export.notes.append(assumed(f"The CYME export is {listed([file.name for file in used])}."))
    if left := [file.name for file in others if file not in used]:
        text = f"The loads in {listed(left)} are not read, as they repeat or do not fit the rest."
        export.notes.append(warning(f"{text} To use one instead, name it with {option('also')}."))
    return export


def _is_cyme(file: Path) -> bool:
    try:
        return sniff(file) == "cyme"
    except InputError:  # A damaged file of some other kind is no concern of this import.
        return False


def _network_files(path: Path, parts: dict[Path, Export], named: list[Path]) -> list[Path]:
    """Return the files with sections: those named, else those of the named loads, else all."""
    sections = {file: own for file, part in parts.items() if (own := part.sections("section"))}
    if not sections:
        raise unreadable(
            path,
            "No CYME file here has rows under [SECTION]. Export the network too, in full, and "
            f"put its file in the same folder or name it with {option('also')}.",
        )
    loaded = set[str]().union(*(parts[file].sections("customerloads") for file in named))
    chosen = [file for file in sections if file in named]
    chosen = chosen or [file for file in sections if sections[file] & loaded] or list(sections)
    section_ids = [section for file in chosen for section in sections[file]]
    if len(section_ids) > len(set(section_ids)):
        names = listed([file.name for file in chosen], "or")
        remedy = "Unpack it, and name one" if path.is_file() and not named else "Name one"
        raise unreadable(path, f"Several networks use the same section ids. {remedy}: {names}.")
    return chosen
