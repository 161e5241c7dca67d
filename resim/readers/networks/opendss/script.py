"""Run the statements that define a circuit, and no others.

The engine never opens a script. Each statement is split, its abbreviations are spelt out, and it
is written afresh only if its command, class and properties are listed here. Nothing listed writes
a file, starts a program, loads a library or solves the circuit.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from resim.core.errors import InputError, Note, Problem, assumed, warning
from resim.core.text import did_you_mean, listed
from resim.readers.networks.opendss.circuit import Circuit
from resim.readers.networks.opendss.files import Words, find, read_coordinates, statements

CONTROLS = ("swtcontrol", "fuse", "recloser", "relay")
_CLASSES = (
    *("linecode", "wiredata", "cndata", "tsdata", "linespacing", "linegeometry", "xfmrcode"),
    *("line", "vsource", "load", "transformer", "autotrans", "capacitor", "reactor", *CONTROLS),
)
_CONTROL_PROPERTIES = {
    *("monitoredobj", "monitoredterm", "switchedobj", "switchedterm"),
    *("action", "normal", "state", "enabled", "like"),
}
_SHAPES = {"yearly", "daily", "duty", "growth", "cvrcurve", "spectrum", "rcurve", "lcurve"}
_OPTIONS = {"allocationfactors", "cfactors", "defaultbasefrequency", "allowduplicates"}
_NEWER_CLASSES = ("windgen", "fmonitor", "generic5")
_WRITES = {
    *("doscmd", "export", "show", "save", "dump", "plot", "fileedit", "alignfile", "distribute"),
    *("cvrtloadshapes", "visualize", "exportoverloads", "exportvviolations"),
}
_CHANGES_CIRCUIT = {"allocateloads", "estimate", "reconductor", "rephase", "reduce", "remove"}
_REDEFINED = 266  # The engine's number for a second definition of one name.
_MOST_FILES = 20_000
_MOST_NESTED = 50
_MOST_PROBLEMS = 100
_LONGEST_VALUE = 100_000

_NOT_RUN = "Commands that write files or start programs were not run: {}."
_NOT_APPLIED = (
    "The commands {} were not run, so the circuit and its loads are as defined before them. "
    "To include their effect, use Save Circuit in OpenDSS and import what it saves."
)
_ACTUAL_SHAPES = "Each load keeps its own kW, though the shapes {} hold actual values."
_MULTIPLIED = "Each load keeps its own kW, though the model sets LoadMult to {}."
_DEFINED_TWICE = "The model defines {} twice. The second definition edits the first."
_NO_COORDINATES = "The coordinate file {} is missing."
_UNPLACED = "OpenDSS could not put {} on a line or transformer, so no device stands for it."


class StatementError(Exception):
    """Why one statement cannot be run."""


class Script:
    """Feeds a model's files to the engine, keeping in ``circuit`` what the engine would forget.

    Args:
        dss: The ``opendssdirect`` module.
        report: Told the file and line of each statement before it runs.

    Attributes:
        line_units: Each line's unit as written. The engine drops it if an impedance follows.
        measured_lines: The lines that state a length.
        counted_loads: The loads that state ``NumCust``.
    """

    def __init__(self, dss: Any, report: Callable[[str, str], None]) -> None:
        self.dss, self._report = dss, report
        self.circuit = Circuit()
        self.line_units: dict[str, str] = {}
        self.measured_lines: set[str] = set()
        self.counted_loads: set[str] = set()
        executive = dss.Executive
        self._commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]
        self._options = [executive.Option(n + 1).lower() for n in range(executive.NumOptions())]
        self._properties = _property_names(dss)
        self._known_classes = [*map(str.lower, dss.Basic.Classes()), *_NEWER_CLASSES]
        self._folder = Path()
        self._open_files: list[Path] = []
        self._files_run = 0
        self._variables: dict[str, str] = {}
        self._active = ("", "")
        self._remarks: dict[str, dict[str, None]] = {}

    def run(self, path: Path) -> None:
        """Run a file and those that it names, collecting problems rather than raising."""
        self._folder = path.parent
        self._open_files.append(path)
        self._files_run += 1
        self.circuit.scripts.add(str(path))
        problems = self.circuit.problems
        for number, words in statements(path, self.dss.Parser):
            if len(problems) >= _MOST_PROBLEMS:
                break
            self._report(str(path), f"line {number}")
            try:
                self._statement([(name.lower(), self._expanded(value)) for name, value in words])
            except StatementError as error:
                problems.append(Problem(str(path), f"line {number}", str(error)))
        self._open_files.pop()

    def notes(self) -> Iterator[Note]:
        """Yield what was passed over."""
        for text, names in self._remarks.items():
            level = assumed if text is _NOT_RUN else warning
            yield level(text.format(listed(list(names))))

    def _remark(self, text: str, name: str) -> None:
        self._remarks.setdefault(text, {})[name] = None

    def _expanded(self, value: str) -> str:
        if "@" not in value:
            return value
        value = re.sub(r"@\w+", lambda name: self._variables.get(name[0].lower(), name[0]), value)
        if len(value) > _LONGEST_VALUE:
            raise StatementError("The variables make a value that is too long. Shorten it.")
        return value

    def _statement(self, words: Words) -> None:
        (name, value), rest = words[0], words[1:]
        if name:  # Such as Line.L1.enabled=no, or a bare property of the last object.
            target, _, name = name.rpartition(".")
            self._edit("edit", target, [(name, value), *rest])
            return
        command = _spelt_out(value, self._commands)
        first = rest[0][1] if rest else ""
        if command in ("new", "edit", "batchedit", "select", "enable", "disable", "open", "close"):
            self._on_object(command, first, rest[1:])
        elif command in ("more", "m", "~"):
            self._edit("edit", "", rest)
        elif command in ("redirect", "compile", "cd", "buscoords", "latlongcoords"):
            self._on_file(command, first, " ".join(value for _, value in rest))
        elif command in ("set", "solve"):
            self._set(rest)
        elif command:
            self._other(command, rest)
        else:
            hint = did_you_mean(value, self._commands) or "Start a remark with !."
            raise StatementError(f'"{value[:60]}" is not an OpenDSS command. {hint}')

    def _other(self, command: str, words: Words) -> None:
        if command in ("clear", "clearall"):
            self._send("clear")
            self.circuit.coordinates.clear()
            self.circuit.counts_customers = False
            self.line_units.clear()
            self.measured_lines.clear()
            self.counted_loads.clear()
        elif command == "var":
            self._variables.update(words)
        elif command == "setbusxy":
            given = dict(_named(words, ("bus", "x", "y"), "SetBusXY"))
            try:
                point = float(given["x"]), float(given["y"])
                self.circuit.coordinates[given["bus"].lower()] = point
            except (KeyError, ValueError):
                raise StatementError("SetBusXY needs a bus and two numbers. Correct it.") from None
        elif command in _WRITES:
            self._remark(_NOT_RUN, command)
        elif command in _CHANGES_CIRCUIT:
            self._remark(_NOT_APPLIED, command)

    def _on_object(self, command: str, target: str, words: Words) -> None:
        if not target:
            raise StatementError(f"{command} names no object. Add one, such as Line.L1.")
        if command in ("new", "edit", "batchedit"):
            self._edit(command, target, words)
            return
        kind, name = self._activate(target)
        if kind in _CLASSES and command != "select":
            terminal = [f"term={_quoted(value)}" for _, value in words[:1]]
            conductor = [f"cond={_quoted(value)}" for _, value in words[1:2]]
            self._send(" ".join([command, _quoted(f"{kind}.{name}"), *terminal, *conductor]), kind)

    def _activate(self, target: str) -> tuple[str, str]:
        if target:
            kind, dot, name = target.partition(".")
            kind, name = (kind.lower(), name) if dot else (self._active[0], target)
            self._active = (kind, name)
            if kind not in (*self._known_classes, "circuit"):
                hint = did_you_mean(kind, self._known_classes) or "Write it as Class.name."
                raise StatementError(f'"{target}" is not of a class that OpenDSS has. {hint}')
        return self._active

    def _edit(self, command: str, target: str, words: Words) -> None:
        kind, name = self._activate(target)
        label = _quoted(f"{kind}.{name}")
        if kind == "circuit" and command == "new":
            self._active = kind, name = ("vsource", "source")
        if kind not in _CLASSES:
            if any(key.startswith("usea") and value[0] in "yYtT" for key, value in words):
                self._remark(_ACTUAL_SHAPES, name)
            return
        given = [
            (key, value)
            for key, value in _named(words, self._properties[kind], kind, kind in CONTROLS)
            if (key in _CONTROL_PROPERTIES if kind in CONTROLS else key not in _SHAPES)
        ]
        self._remember(kind, name.lower(), dict(given))
        properties = " ".join(f"{key}={_quoted(value)}" for key, value in given)
        if not self._send(f"{command} {label} {properties}", kind):
            self._remark(_DEFINED_TWICE, f"{kind}.{name}")
            self._send(f"edit {label} {properties}", kind)

    def _remember(self, kind: str, name: str, given: dict[str, str]) -> None:
        self.circuit.counts_customers |= "numcust" in given
        if "numcust" in given:
            self.counted_loads.add(name)
        if kind == "line":
            like = given.get("like", "").lower()
            if units := given.get("units", self.line_units.get(like)):
                self.line_units[name] = units.lower()
            if "length" in given or like in self.measured_lines:
                self.measured_lines.add(name)

    def _set(self, words: Words) -> None:
        for key, value in words:
            option = _spelt_out(key, self._options) if key else ""
            if option in _OPTIONS:
                self._send(f"set {option}={_quoted(value)}")
            elif option == "datapath":
                self._on_file("cd", value, value)
            elif option == "loadmult" and not re.fullmatch(r"1(\.0*)?", value):
                self._remark(_MULTIPLIED, value)

    def _on_file(self, command: str, name: str, unquoted_name: str) -> None:
        tries = (find(self._folder, each) for each in (name, f"{name}.dss", unquoted_name) if name)
        fits = Path.is_dir if command == "cd" else Path.is_file
        path = next((path for path in tries if path and fits(path)), None)
        try:
            if command == "cd":
                self._folder = path or self._folder
            elif command in ("redirect", "compile"):
                self._include(path, name, stay=command == "compile")
            elif path is None:
                self._remark(_NO_COORDINATES, name)
            else:
                points = read_coordinates(path, self.dss.Parser)
                if command == "latlongcoords":
                    points = {bus: (lon, lat) for bus, (lat, lon) in points.items()}
                self.circuit.coordinates |= points
        except InputError as error:
            self.circuit.problems += error.problems

    def _include(self, path: Path | None, name: str, stay: bool) -> None:
        if path is None:
            hint = did_you_mean(name, (other.name for other in self._folder.iterdir()))
            remedy = hint or "Put it there, or remove the line."
            raise StatementError(f'There is no file "{name}" in {self._folder}. {remedy}')
        if path in self._open_files:
            raise StatementError(f'"{name}" leads back to itself without end. Remove the line.')
        if self._files_run >= _MOST_FILES or len(self._open_files) >= _MOST_NESTED:
            raise StatementError(
                f"The model runs over {_MOST_FILES:,} files, or nests them over {_MOST_NESTED} "
                "deep, the limits. Join some of them."
            )
        before = self._folder
        self.run(path)
        self._folder = path.parent if stay else before

    def _send(self, text: str, kind: str = "") -> bool:
        """Run a statement. Return False if it defines a name that is already defined."""
        try:
            self.dss.Text.Command(text)
        except self.dss.DSSException as error:
            number, message = error.args
            if number == _REDEFINED:
                return False
            if kind not in CONTROLS:
                raise StatementError(_explained(message)) from None
            self._remark(_UNPLACED, ".".join(self._active))
        return True


def _property_names(dss: Any) -> dict[str, list[str]]:
    names = {}
    dss.Text.Command("new circuit.probe")
    for kind in _CLASSES:
        needs = "switchedobj=line.probe" if kind in CONTROLS else ""
        needs += " monitoredobj=line.probe" if kind in CONTROLS[1:] else ""
        dss.Text.Command(f"new {kind}.probe {needs}")
        names[kind] = [name.lower() for name in dss.Element.AllPropertyNames()]
    dss.Text.Command("clear")
    return names


def _spelt_out(word: str, known: Sequence[str]) -> str:
    """Return the name that OpenDSS takes a word for: itself, or the first that it begins."""
    word = word.lower()
    return word if word in known else next((name for name in known if name.startswith(word)), "")


def _named(
    words: Words, known: Sequence[str], kind: str, skip_unknown: bool = False
) -> Iterator[tuple[str, str]]:
    """Give each value its property's full name. One without a name follows the one before."""
    place = -1
    for key, value in words:
        if key and not (name := _spelt_out(key, known)):
            if skip_unknown:
                continue
            hint = did_you_mean(key, known) or "Correct it or remove it."
            raise StatementError(f'"{key}" is not a property of a {kind}. {hint}')
        place = known.index(name) if key else place + 1
        if place >= len(known):
            raise StatementError(f'"{value[:60]}" belongs to no property. Name it or remove it.')
        yield known[place], value


def _quoted(value: str) -> str:
    for start, end in ('""', "''", "[]", "()", "{}"):
        if end not in value:
            return f"{start}{value}{end}"
    raise StatementError(f"{value[:60]} mixes every kind of quote and bracket. Use fewer.")


def _explained(message: str) -> str:
    cause = message.partition("Error Description:")[2].partition("Probable Cause:")[0] or message
    return f"OpenDSS says: {' '.join(cause.split())[:300].rstrip('.')}. Correct the line."
