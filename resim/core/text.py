"""Wording for messages, and keeping users' text inert in spreadsheets."""

import difflib
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import is_dataclass
from functools import partial
from itertools import islice

from resim.core.limits import MOST_COMPARISONS

# A cell that a spreadsheet would evaluate, after any quotes that already guard it. A plain
# negative number is harmless, and is a common id in OpenStreetMap drafts.
_FORMULA = re.compile(r"'*(?!-\d+(\.\d+)?\Z)[=+\-@\t\r]")


def counted(count: int, noun: str, plural: str = "") -> str:
    """Return "1 pole" or "7,051 poles"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Sequence[object], last: str = "and", most: int = 8) -> str:
    """Return '"a", "b" and "c"', cut short after ``most`` items."""
    words = [f'"{item}"' for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def percent(share: float) -> str:
    """Return a share as a percentage, which reads 0% or 100% only if it is exactly that."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:.0%}" if 0.1 <= share <= 0.99 or share in (0, 1) else f"{share:.1%}"


def usd(dollars: float) -> str:
    """Return a mean cost to three figures, which is more than replicates can vouch for."""
    if math.isnan(dollars):
        return ""
    whole = round(float(f"{dollars:.3g}"))
    return f"{'-' if whole < 0 else ''}${abs(whole):,}"


def duration(hours: float) -> str:
    """Return a time in hours, or in days if it is long."""
    if hours >= 72:
        return f"{hours / 24:.1f} days"
    return f"{hours:.0f} hours" if hours >= 10 else f"{hours:.1f} hours"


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
