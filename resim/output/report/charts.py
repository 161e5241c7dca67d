"""Descriptions of charts. The page draws them, so a study writes no JavaScript.

Values are numbers, or on an axis with ``categories`` the places of those categories, counted from
0. NaN leaves a gap. All text is shown as it is written.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from numpy.typing import ArrayLike

from resim.core.clock import Clock

Unit = Literal["number", "percent", "usd", "hours", "year"]
"""How values are written. A "percent" is given as a share, from 0 to 1."""

Colour = int | str | None
"""A place in the palette, or a colour such as "#999999". None takes the next of the palette."""


@dataclass(frozen=True)
class Axis:
    """One axis of a chart.

    Attributes:
        log: Whether the scale is logarithmic. Values of 0 or less are then left out.
        least: Where the axis begins; by default the data decide, as they do for ``most``.
        categories: Names in place of numbers. On the y axis they run down from the top, and bars
            and intervals then lie along x. Long names fit best there.
        clock: On an axis of hours, what turns them into dates.
    """

    label: str
    unit: Unit = "number"
    _: KW_ONLY
    log: bool = False
    least: float | None = None
    most: float | None = None
    categories: Sequence[str] = ()
    clock: Clock | None = None


@dataclass(frozen=True, eq=False)
class _Series:
    """What every series has.

    Attributes:
        low: With ``high``, an interval around each value.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    _: KW_ONLY
    low: ArrayLike | None = None
    high: ArrayLike | None = None
    colour: Colour = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Line(_Series):
    """A line through points in order of x. Its interval is a shaded band.

    Attributes:
        steps: Whether each value holds until the next x.
        dots: Whether each point is marked.
    """

    steps: bool = False
    dashed: bool = False
    dots: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Points(_Series):
    """Points, with their intervals as error bars.

    Attributes:
        names: What to call each point when the reader points at it.
    """

    names: Sequence[str] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Bars(_Series):
    """Bars, with their intervals as error bars. Several series stand side by side.

    Attributes:
        start: Where each bar begins, in place of 0. Such bars take the whole width of their
            category, so that they can be stacked or make a timeline.
    """

    start: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Band:
    """A shaded range that has an entry of its own in the legend."""

    label: str
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour: Colour = None


@dataclass(frozen=True)
class Rule:
    """A dashed line across the chart at one x or at one y, such as a goal or a budget."""

    label: str
    _: KW_ONLY
    x: float | None = None
    y: float | None = None
    colour: Colour = None


Series = Line | Points | Bars | Band | Rule


@dataclass(frozen=True, eq=False)
class Chart:
    """A chart, with a title above it and a note below it. Later series lie on top."""

    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    note: str = ""
