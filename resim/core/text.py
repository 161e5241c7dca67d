"""Wording for messages, and keeping users' text inert in spreadsheets."""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import is_dataclass
from functools import partial
from itertools import islice

from resim.core.limits import MOST_COMPARISONS
from resim.core.units import MS_PER_MPH

# A cell that a spreadsheet would evaluate, after any quotes that already guard it. A plain
# negative number is harmless, and is a common id in OpenStreetMap drafts.
_FORMULA = re.compile(r"'*(?!-\d+(\.\d+)?\Z)[=+\-@\t\r]")
_SCALES = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"))


def counted(count: int, noun: str, plural: str = "") -> str:
    """Return "1 pole" or "7,051 poles"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Sequence[object], last: str = "and", most: int = 8) -> str:
    """Return '"a", "b" and "c"', cut short after ``most`` items."""
    words = [f'"{item}"' for item in items[:most]]
    return _joined(words, len(items) - most, last)


def joined(phrases: Sequence[str], last: str = "and", most: int = 8) -> str:
    """Return "a, b and c", which is :func:`listed` without the quotes."""
    return _joined(list(phrases[:most]), len(phrases) - most, last)


def _joined(words: list[str], left_out: int, last: str) -> str:
    if left_out > 0:
        words = [*words, f"{left_out:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def percent(share: float, figures: int | None = None) -> str:
    """Return a share as a percentage, which reads 0% or 100% only if it is exactly that.

    Args:
        figures: How many significant figures to keep, where close values must be told apart.
    """
    if figures:
        text = amount(100 * share, figures)
        return f"over 99.{'9' * (figures - 2)}%" if text == "100" and share < 1 else f"{text}%"
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    is_near_an_end = 0 < abs(share) < 0.1 or 0.99 < share < 1
    return f"{share:.1%}".replace(".0%", "%") if is_near_an_end else f"{share:,.0%}"


def amount(value: float, figures: int | None = None) -> str:
    """Return a number as a person would say it: 0.42, 7.5, 86, 12,300 or 1.2 million.

    Args:
        figures: How many significant figures to keep, where close values must be told apart.
    """
    if not math.isfinite(value):
        return "n/a"
    scale, word = next(
        ((scale, word) for scale, word in _SCALES if abs(value) >= 0.9995 * scale), (1.0, "")
    )
    scaled = value / scale
    rounded = float(f"{scaled:.{figures or (3 if abs(scaled) >= 100 else 2)}g}")
    digits = f"{rounded:,.12f}".rstrip("0").removesuffix(".")
    return "0" if digits == "-0" else digits + word


def usd(dollars: float, figures: int | None = None) -> str:
    """Return a cost as $12,300 or $4.1 million, which is all that replicates can vouch for."""
    if math.isnan(dollars):
        return ""
    text = amount(abs(dollars) if abs(dollars) >= 1000 else round(abs(dollars)), figures)
    return f"{'-' if dollars < 0 and text != '0' else ''}${text}"


def duration(hours: float) -> str:
    """Return a time in hours, in days if it is long, or in minutes if it is short."""
    if hours >= 72:
        return f"{hours / 24:.1f} days" if hours < 30 * 24 else f"{hours / 24:,.0f} days"
    if 0 < hours < 0.95:
        return counted(max(round(60 * hours), 1), "minute")
    return f"{hours:.0f} hours" if hours >= 9.95 or hours == 0 else f"{hours:.1f} hours"


def wind_speed(speed_ms: float) -> str:
    """Return a speed in both of the units that readers use."""
    return f"{speed_ms / MS_PER_MPH:.0f} mph ({speed_ms:.0f} m/s)"


def from_to(low: float, high: float, show: Callable[[float], str]) -> str:
    """Return an interval such as "2.9 to 3.5 days", or "" if an end is missing or both read alike.

    Args:
        show: Turns each end into text. A unit that both ends share is written once.
    """
    if math.isnan(low) or math.isnan(high) or show(low) == show(high):
        return ""
    number, _, unit = show(low).partition(" ")
    is_shared = number[-1].isdigit() and unit and unit == show(high).partition(" ")[2]
    return f"{number if is_shared else show(low)} to {show(high)}"


def did_you_mean(word: str, known: Iterable[str], unknown_count: int = 1) -> str:
    """Return a sentence naming the nearest known word, or "" if none is near.

    It is also "" where the search would hold up the message that it is for.

    Args:
        word: What the user wrote.
        known: The words that would have been right.
        unknown_count: How many words the caller looks up among ``known``, this one included.
    """
    most_known = MOST_COMPARISONS // unknown_count
    candidates = list(islice(known, most_known + 1))
    if len(candidates) > most_known:
        return ""
    by_lower = {candidate.lower(): candidate for candidate in candidates}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f'Did you mean "{by_lower[nearest[0]]}"?' if nearest else ""


def guard_cell(text: str) -> str:
    """Prefix a quote to text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unguard_cell(text: str) -> str:
    """Undo :func:`guard_cell`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def name_of(thing: object) -> str:
    """Return what to call a user's function, class or curve in records and messages."""
    while isinstance(thing, partial):
        thing = thing.func
    if is_dataclass(thing) and not callable(thing) and hasattr(thing, "probability"):
        return repr(thing)
    return getattr(thing, "__name__", type(thing).__name__)
