"""Run the statements that define a circuit, and no others.

The engine never opens a script. Each statement is split, its abbreviations are spelt out, and it
is written afresh only if its command, class and properties are listed here. Nothing listed writes
a file, starts a program, loads a library or solves the circuit.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

from resim.core.errors import InputError, Note, Problem, assumed, warning
from resim.core.text import counted, did_you_mean, listed
from resim.readers.networks.opendss.circuit import Circuit
from resim.readers.networks.opendss.files import (
    Words,
    find,
    is_position,
    read_coordinates,
    statements,
)
from resim.readers.networks.opendss.properties import (
    CLASSES,
    StatementError,
    explained,
    is_needed,
    is_sent,
    named,
    property_names,
    quoted,
    spelt_out,
    written,
)
from resim.readers.networks.opendss.switches import CONTROLS, Switches, is_yes
from resim.readers.networks.opendss.wires import WIRE_CLASSES, WIRE_LISTS, Layout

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
_CORRECT_IT = ". Correct the line."
_MOST_FLAWS_TOLD = 3


class Script:
    """Feeds a model's files to the engine, keeping in ``circuit`` what the engine would forget.

    Args:
        dss: The ``opendssdirect`` module.
        report: Told the file and line of each statement before it runs.

    Attributes:
        line_units: Each line's unit as written. The engine drops it if an impedance follows.
        measured_lines: The lines that state a length.
        counted_loads: The loads that state ``NumCust``.
        unrated_lines: The lines whose electrical data is flawed.
    """

    def __init__(self, dss: Any, report: Callable[[str, str], None]) -> None:
        self.dss, self._report = dss, report
        self.circuit = Circuit()
        executive = dss.Executive
        self._commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]
        self._options = [executive.Option(n + 1).lower() for n in range(executive.NumOptions())]
        self._properties = property_names(dss)
        self._known_classes = [*map(str.lower, dss.Basic.Classes()), *_NEWER_CLASSES]
        self._folder = Path()
        self._open_files: list[Path] = []
        self._files_run = 0
        self._variables: dict[str, str] = {}
        self._active = ("", "")
        self._remarks: dict[str, dict[str, None]] = {}
        self._start_circuit()

    def _start_circuit(self) -> None:
        """Forget all that belongs to the last circuit."""
        self.circuit.coordinates.clear()
        self.circuit.counts_customers = False
        self.line_units: dict[str, str] = {}
        self.measured_lines: set[str] = set()
        self.counted_loads: set[str] = set()
        self.unrated_lines: set[str] = set()
        self.switches = Switches(self.dss)
        self._layouts: dict[str, Layout] = {}  # These two are by "class.name".
        self._flaws: dict[str, str] = {}
        self._wires: set[tuple[str, str]] = set()
        self._sent_geometries: set[str] = set()
        self._actual_shapes: dict[str, bool] = {}
        self._remarks = {text: names for text, names in self._remarks.items() if text is _NOT_RUN}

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
        if actual := [name for name, is_actual in self._actual_shapes.items() if is_actual]:
            yield warning(_ACTUAL_SHAPES.format(listed(actual)))
        for label, layout in self._layouts.items():
            if label.startswith("linegeometry.") and (fault := layout.fault(self._wires)):
                self._flaws.setdefault(label, fault)
        if flaws := [f"{label} ({flaw})" for label, flaw in self._flaws.items()]:
            yield warning(
                f"Flawed electrical data is passed over in {counted(len(flaws), 'object')}, which "
                f"may lack ratings or impedances: {'; '.join(flaws[:_MOST_FLAWS_TOLD])}."
            )

    def layout_of(self, line: str) -> Layout | None:
        """Return the geometry, or the spacing and wires, of the engine's active line."""
        geometry = self.dss.Lines.Geometry().lower()
        return self._layouts.get(f"line.{line}") or self._layouts.get(f"linegeometry.{geometry}")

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
        command = spelt_out(value, self._commands)
        first = rest[0][1] if rest else ""
        if command in ("new", "edit", "batchedit", "select", "enable", "disable", "open", "close"):
            self._on_object(command, first, rest[1:])
        elif command in ("more", "m", "~"):
            self._edit("edit", "", rest)
        elif command in ("redirect", "compile", "cd", "buscoords", "latlongcoords"):
            self._on_file(command, first, " ".join(value for _, value in rest))
        elif command in ("set", "solve"):
            self._set(rest)
            if command == "solve":
                self.switches.operate()
        elif command:
            self._other_command(command, rest)
        else:
            hint = did_you_mean(value, self._commands) or "Start a remark with !."
            raise StatementError(f'"{value[:60]}" is not an OpenDSS command. {hint}')

    def _other_command(self, command: str, words: Words) -> None:
        if command in ("clear", "clearall"):
            self._send("clear")
            self._start_circuit()
        elif command == "?" and words:  # A query makes its object the active one.
            with suppress(StatementError):
                self._activate(words[0][1].rpartition(".")[0])
        elif command == "reset" and (not words or words[0][1].lower().startswith("c")):
            self.switches.reset()
        elif command == "var":
            self._variables.update(words)
        elif command == "setbusxy":
            given = dict(named(words, ("bus", "x", "y"), "SetBusXY"))
            try:
                point = float(given["x"]), float(given["y"])
                if is_position(*point):  # As in a file, "nan" leaves the bus unplaced.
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
        if kind in CLASSES and command != "select":
            terminal = [f"term={quoted(value)}" for _, value in words[:1]]
            conductor = [f"cond={quoted(value)}" for _, value in words[1:2]]
            self._send(" ".join([command, quoted(f"{kind}.{name}"), *terminal, *conductor]), kind)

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
        label = quoted(f"{kind}.{name}")
        if kind == "circuit" and command == "new":
            self._active = kind, name = ("vsource", "source")
        name = name.lower()
        if kind not in CLASSES:
            if kind == "loadshape":
                self._edit_shapes(command, name, words)
            return
        pass_over = partial(self._pass_over, kind, name)
        given = list(named(words, self._properties[kind], kind, pass_over))
        given = [(key, value) for key, value in given if is_sent(kind, key)]
        self._remember(kind, name, dict(given))
        if kind in ("linegeometry", "linespacing"):
            self._edit_layouts(command, kind, name, given)
            if kind == "linegeometry":
                return
        elif kind == "line":
            given = self._with_sound_geometry(name, given)
        elif kind == "swtcontrol":
            self.switches.note(name, given)
        try:
            if not self._send(f"{command} {label} {written(given)}", kind):
                self._remark(_DEFINED_TWICE, f"{kind}.{name}")
                self._send(f"edit {label} {written(given)}", kind)
        except StatementError as error:
            if not (given and self.dss.Basic.NumCircuits()):
                raise
            self._send_singly("batchedit" if command == "batchedit" else "edit", kind, name, given)
            pass_over(str(error).removesuffix(_CORRECT_IT))

    def _send_singly(self, command: str, kind: str, name: str, given: Words) -> None:
        """Send the properties of a refused statement one by one, insisting on those needed."""
        for key, value in given:
            try:
                self._send(f"{command} {quoted(f'{kind}.{name}')} {key}={quoted(value)}")
            except StatementError:
                if is_needed(kind, key):
                    raise
                if kind == "line":
                    self.unrated_lines.add(name)

    def _pass_over(self, kind: str, name: str, flaw: str) -> None:
        self._flaws.setdefault(f"{kind}.{name}", flaw)

    def _edit_shapes(self, command: str, name: str, words: Words) -> None:
        shapes = self._actual_shapes
        for shape in _matching(name, shapes) if command == "batchedit" else [name]:
            shapes.setdefault(shape, False)
            for key, value in words:
                if key.startswith("use"):
                    shapes[shape] = is_yes(value)
                elif key == "like":
                    shapes[shape] = shapes.get(value.lower(), False)

    def _edit_layouts(self, command: str, kind: str, name: str, given: Words) -> None:
        names = [name]
        if command == "batchedit":
            labels = (label.partition(".") for label in self._layouts)
            names = _matching(name, [other for of, _, other in labels if of == kind])
        for each in names:
            layout = Layout(each, count=3 if kind == "linespacing" else 0)
            self._layouts.setdefault(f"{kind}.{each}", layout).edit(given, self._layouts, kind)

    def _with_sound_geometry(self, line: str, given: Words) -> Words:
        """Note a line's wires. Send its geometry first, or only its phases if that is flawed."""
        layouts, label, sound = self._layouts, f"line.{line}", []
        for key, value in given:
            other = value.lower()
            if key == "like" and f"line.{other}" in layouts:
                layouts[label] = deepcopy(layouts[f"line.{other}"])
            elif key == "linecode":
                layouts.pop(label, None)
            elif key == "spacing":
                layouts[label] = Layout(other)
                layouts[label].edit([(key, value)], layouts, "line")
            elif key in WIRE_LISTS:
                own = layouts[label] = deepcopy(layouts.get(label, Layout()))
                own.edit([(key, value)], layouts, "line")
            elif key == "geometry" and (geometry := layouts.get(f"linegeometry.{other}")):
                layouts[label] = geometry
                if not self._send_geometry(geometry):
                    self.unrated_lines.add(line)
                    sound.append(("phases", str(min(geometry.phases, 3))))
                    continue
            sound.append((key, value))
        return sound

    def _send_geometry(self, geometry: Layout) -> bool:
        """Return whether the engine has a geometry, sending it if it is sound."""
        label = f"linegeometry.{geometry.name}"
        if label in self._sent_geometries:
            return True
        if label in self._flaws or geometry.fault(self._wires):
            return False
        try:
            self._send(f"new {quoted(label)} {written(geometry.as_words())}")
        except StatementError as error:
            self._flaws[label] = str(error).removesuffix(_CORRECT_IT)
            return False
        self._sent_geometries.add(label)
        return True

    def _remember(self, kind: str, name: str, given: dict[str, str]) -> None:
        self.circuit.counts_customers |= "numcust" in given
        if "numcust" in given:
            self.counted_loads.add(name)
        if kind in WIRE_CLASSES:
            self._wires.add((WIRE_CLASSES[kind], name))
        if kind == "line":
            like = given.get("like", "").lower()
            if units := given.get("units", self.line_units.get(like)):
                self.line_units[name] = units.lower()
            if "length" in given or like in self.measured_lines:
                self.measured_lines.add(name)

    def _set(self, words: Words) -> None:
        for key, value in words:
            option = spelt_out(key, self._options) if key else ""
            if option in _OPTIONS:
                self._send(f"set {option}={quoted(value)}")
            elif option == "datapath":
                self._on_file("cd", value, value)
            elif option in ("object", "element"):
                self._activate(value)
            elif option == "mode":
                self.switches.reset()
            elif option == "loadmult":
                self._remarks.pop(_MULTIPLIED, None)
                if not re.fullmatch(r"1(\.0*)?", value):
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
                raise StatementError(explained(message) + _CORRECT_IT) from None
            self._remark(_UNPLACED, ".".join(self._active))
        return True


def _matching(pattern: str, names: Iterable[str]) -> list[str]:
    """Return the names that a BatchEdit applies to."""
    try:
        return [name for name in names if re.search(pattern, name)]
    except re.error:
        raise StatementError(f'"{pattern[:60]}" is not a regular expression. Correct it.') from None
