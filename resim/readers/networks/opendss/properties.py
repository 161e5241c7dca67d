"""The classes and properties that resim sends to the engine, and which of them it needs."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from resim.core.text import did_you_mean
from resim.readers.networks.opendss.files import Words
from resim.readers.networks.opendss.switches import CONTROLS

LIBRARY = ("linecode", "wiredata", "cndata", "tsdata", "linespacing", "linegeometry", "xfmrcode")
CLASSES = (
    *LIBRARY,
    *("line", "vsource", "load", "transformer", "autotrans", "capacitor", "reactor", *CONTROLS),
)
_CONTROL_PROPERTIES = {
    *("monitoredobj", "monitoredterm", "switchedobj", "switchedterm"),
    *("action", "normal", "state", "lock", "enabled", "like"),
}
_SHAPES = {"yearly", "daily", "duty", "growth", "cvrcurve", "spectrum", "rcurve", "lcurve"}
# What decides the connections, lengths, voltage levels and loads. The rest is electrical data.
_NEEDED = {
    *("bus", "bus1", "bus2", "buses", "phases", "wdg", "windings", "enabled", "like", "switch"),
    *("length", "units", "linecode", "geometry", "xfmrcode", "kv", "kvs", "basekv"),
    *("kw", "kva", "xfkva", "allocationfactor", "kwh", "kwhdays", "cfactor", "numcust"),
}


class StatementError(Exception):
    """Why one statement cannot be run."""


def is_sent(kind: str, key: str) -> bool:
    """Return whether the engine is given a property."""
    return key in _CONTROL_PROPERTIES if kind in CONTROLS else key not in _SHAPES


def is_needed(kind: str, key: str) -> bool:
    """Return whether a flaw in a property must stop the import."""
    return kind not in LIBRARY and key in _NEEDED and (key != "kva" or kind == "load")


def property_names(dss: Any) -> dict[str, list[str]]:
    """Return the properties of each class, in the engine's order."""
    names = {}
    dss.Text.Command("new circuit.probe")
    for kind in CLASSES:
        needs = "switchedobj=line.probe" if kind in CONTROLS else ""
        needs += " monitoredobj=line.probe" if kind in CONTROLS[1:] else ""
        dss.Text.Command(f"new {kind}.probe {needs}")
        names[kind] = [name.lower() for name in dss.Element.AllPropertyNames()]
    dss.Text.Command("clear")
    return names


def spelt_out(word: str, known: Sequence[str]) -> str:
    """Return the name that OpenDSS takes a word for: itself, or the first that it begins."""
    word = word.lower()
    return word if word in known else next((name for name in known if name.startswith(word)), "")


def named(
    words: Words, known: Sequence[str], kind: str, pass_over: Callable[[str], None] | None = None
) -> Iterator[tuple[str, str]]:
    """Give each value its property's full name. One without a name follows the one before.

    ``pass_over`` is told of each unknown property that is unlike all that resim needs.
    """
    place = -1
    for key, value in words:
        if key and not (name := spelt_out(key, known)):
            if kind in CONTROLS:
                continue
            flaw = f'"{key[:60]}" is not a property of a {kind}'
            if pass_over and not did_you_mean(key, (k for k in known if is_needed(kind, k))):
                pass_over(flaw)
                place = len(known)  # Nothing shows what an unnamed value after it would be.
                continue
            raise StatementError(
                f"{flaw}. {did_you_mean(key, known) or 'Correct it or remove it.'}"
            )
        place = known.index(name) if key else place + 1
        if place < len(known):
            yield known[place], value
        elif pass_over and kind in LIBRARY:
            pass_over(f'"{value[:60]}" belongs to no property')
        else:
            raise StatementError(f'"{value[:60]}" belongs to no property. Name it or remove it.')


def written(words: Words) -> str:
    """Return properties as the engine reads them."""
    return " ".join(f"{key}={quoted(value)}" for key, value in words)


def quoted(value: str) -> str:
    """Return a value inside a pair of marks that it does not hold."""
    for start, end in ('""', "''", "[]", "()", "{}"):
        if end not in value:
            return f"{start}{value}{end}"
    raise StatementError(f"{value[:60]} mixes every kind of quote and bracket. Use fewer.")


def explained(message: str) -> str:
    """Return the cause in one of the engine's messages, as a clause."""
    cause = message.partition("Error Description:")[2].partition("Probable Cause:")[0] or message
    return f"OpenDSS says: {' '.join(cause.split())[:300].rstrip('.')}"
