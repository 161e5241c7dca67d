"""Bring switches to the state in which a solution would leave them, without solving."""

from collections.abc import Iterator
from typing import Any

from resim.readers.networks.opendss.files import Words

CONTROLS = ("swtcontrol", "fuse", "recloser", "relay")
_OWN_CURSOR = {"line": "Lines", "load": "Loads", "vsource": "Vsources"}


def each(dss: Any, kind: str) -> Iterator[str]:
    """Make each object of a class the active one in turn, disabled ones included."""
    dss.Basic.SetActiveClass(kind)
    for name in dss.ActiveClass.AllNames() if dss.ActiveClass.Count() else ():
        dss.ActiveClass.Name(name)
        if kind in _OWN_CURSOR:
            getattr(dss, _OWN_CURSOR[kind]).Name(name)
        yield name.lower()


def is_yes(value: str) -> bool:
    """Return whether OpenDSS takes a value for true."""
    return value[:1].lower() in ("y", "t")


def is_open(dss: Any, terminal: int) -> bool:
    """Return whether every phase of a terminal, from 1, of the active element is open."""
    phases = range(1, dss.CktElement.NumPhases() + 1)
    return all(dss.CktElement.IsOpen(terminal, phase) for phase in phases)


class Switches:
    """The switch controls of a circuit. Their ``Action`` and ``Normal`` wait for a solution."""

    def __init__(self, dss: Any) -> None:
        self._dss = dss
        self._is_waiting = False
        self._told_to_open: dict[str, bool] = {}
        self._open_at_reset: set[str] = set()

    def note(self, name: str, words: Words) -> None:
        """Note a statement on a switch control."""
        for key, value in words:
            self._is_waiting |= key in ("action", "normal", "like")
            if key in ("action", "normal", "state"):
                self._told_to_open[name] = value.lower().startswith("o")
            elif key == "like":
                self._told_to_open[name] = self._told_to_open.get(value.lower(), False)

    def meant_open(self) -> set[str]:
        """Return the elements that the script opens, but that a lock or a reset may have closed."""
        value = self._dss.Properties.Value
        return self._open_at_reset | {
            value("switchedobj").lower()
            for name in each(self._dss, "swtcontrol")
            if self._told_to_open.get(name) and is_yes(value("lock"))
        }

    def operate(self) -> None:
        """Carry out what is waiting. Other controls need currents, and so stand aside."""
        dss = self._dss
        if not (self._is_waiting and dss.Basic.NumCircuits()):
            return
        self._is_waiting = False
        aside = []
        for kind in CONTROLS:
            for name in each(dss, kind):
                acts = kind == "swtcontrol" and dss.Properties.Value("switchedobj")
                if dss.CktElement.Enabled() and not acts:
                    dss.CktElement.Enabled(False)
                    aside.append(f"{kind}.{name}")
        dss.Solution.SampleControlDevices()
        dss.CtrlQueue.DoAllQueue()
        for name in aside:
            dss.Circuit.SetActiveElement(name)
            dss.CktElement.Enabled(True)

    def reset(self) -> None:
        """Return every control to its normal state, as ``Reset`` and a change of mode do."""
        dss = self._dss
        if not dss.Basic.NumCircuits():
            return
        value = dss.Properties.Value
        switched = {value("switchedobj").lower() for kind in CONTROLS for _ in each(dss, kind)}
        for name in filter(None, switched):
            if dss.Circuit.SetActiveElement(name) >= 0:
                terminals = range(1, dss.CktElement.NumTerminals() + 1)
                if any(is_open(dss, terminal) for terminal in terminals):
                    self._open_at_reset.add(name)
        dss.Text.Command("reset controls")
