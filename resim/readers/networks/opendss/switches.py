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


class Switches:
    """The switch controls of a circuit. Their ``Action`` and ``Normal`` wait for a solution.

    Attributes:
        locked_open: Those that were locked while they were still waiting to open.
    """

    def __init__(self, dss: Any) -> None:
        self._dss = dss
        self._waiting: dict[str, str] = {}
        self.locked_open: list[str] = []

    def edited(self, name: str, words: Words) -> Words:
        """Note a statement on a switch control, and return the properties to send.

        The engine never opens a switch that is told to open and then locked, which no author
        means. So such a switch is opened before it is locked.
        """
        others = [(key, value) for key, value in words if key != "lock"]
        for key, value in others:
            if key in ("action", "normal", "like"):
                self._waiting[name] = "" if key == "like" else value.lower()
            elif key == "state":
                self._waiting.pop(name, None)
        if (lock := dict(words).get("lock")) is None:
            return others
        if not is_yes(lock):
            return [("lock", lock), *others]
        if self._waiting.get(name, "").startswith("o"):
            self.locked_open.append(name)
            others.append(("state", self._waiting.pop(name)))
        return [*others, ("lock", lock)]

    def operate(self) -> None:
        """Carry out what is waiting. Other controls need currents, and so stand aside."""
        dss = self._dss
        if not (self._waiting and dss.Basic.NumCircuits()):
            return
        self._waiting.clear()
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
        if self._dss.Basic.NumCircuits():
            self._dss.Text.Command("reset controls")
