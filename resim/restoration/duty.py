"""When people in the field may work: between arriving and leaving, on shift, in a safe wind."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from math import inf
from typing import NamedTuple

from simpy import Environment, Event, Timeout

from resim.restoration.log import Log

_INSTANT_H = 1e-6  # Times closer than this are the same time, so rounding cannot stall a crew.


class Break(NamedTuple):
    """A time off work. Its ``reason`` is "rest", "stand_down" or "leave"."""

    start_h: float
    end_h: float
    reason: str


@dataclass(frozen=True)
class Roster:
    """The hours of a group of crews, who can be called from ``start_h`` until ``leave_h``.

    Attributes:
        share: The share of their time on duty that they give to this network. Everything that
            they do here takes longer in proportion, and only that share is paid for here.
        first_rest_h: The start and end of the rest after a shift that is not of the usual length.
            It is for crews that are already out, after the storm has passed.
    """

    start_h: float = 0.0
    leave_h: float = inf
    shift_h: float = inf
    rest_h: float = 0.0
    share: float = 1.0
    first_rest_h: tuple[float, float] | None = None

    def breaks(self, called_h: float, stand_down: Sequence[tuple[float, float]]) -> Iterator[Break]:
        """Yield the breaks in order. The last is leaving, at an infinite time if they stay."""
        for start_h, end_h, reason in self._pauses(max(called_h, self.start_h), stand_down):
            if start_h >= self.leave_h:
                break
            yield Break(start_h, min(end_h, self.leave_h), reason)
        yield Break(self.leave_h, inf, "leave")

    def _pauses(
        self, shift_start_h: float, stand_down: Sequence[tuple[float, float]]
    ) -> Iterator[Break]:
        """Yield rests and stand-downs. Time spent waiting out the wind counts towards a rest."""
        shift_h = self.shift_h if self.rest_h else inf
        if self.first_rest_h and self.first_rest_h[1] > max(shift_start_h, self.first_rest_h[0]):
            yield Break(max(self.first_rest_h[0], shift_start_h), self.first_rest_h[1], "rest")
            shift_start_h = self.first_rest_h[1]
        for unsafe_h, calm_h in (*stand_down, (inf, inf)):
            while shift_h < inf and shift_start_h + shift_h <= unsafe_h:
                rest_start_h = shift_start_h + shift_h
                shift_start_h = rest_start_h + self.rest_h
                yield Break(rest_start_h, shift_start_h, "rest")
            if calm_h <= shift_start_h:
                continue
            if unsafe_h <= shift_start_h:
                # A shift does not begin until the wind allows it.
                yield Break(shift_start_h, calm_h, "stand_down")
                shift_start_h = calm_h
                continue
            yield Break(unsafe_h, calm_h, "stand_down")
            share_left = 1 - (unsafe_h - shift_start_h) / shift_h
            if calm_h - unsafe_h < share_left * self.rest_h:
                # Too short to be worth turning into a rest: the shift goes on where it stopped.
                shift_start_h += calm_h - unsafe_h
                continue
            shift_start_h = max(calm_h, unsafe_h + self.rest_h)
            if shift_start_h > calm_h:
                yield Break(calm_h, shift_start_h, "rest")


class Duty:
    """A roster in one replicate, which all the crews of a team share.

    Every break is known in advance, so a piece of work is one timeout however many it spans.

    Attributes:
        called_h: When the first shift may begin, and pay with it.
        unbroken: Whether no break will ever stop work again.
    """

    def __init__(
        self,
        env: Environment,
        roster: Roster,
        stand_down: Sequence[tuple[float, float]],
        log: Log | None,
        called_h: float = 0.0,
    ) -> None:
        self.env = env
        self.roster = roster
        self._stand_down = stand_down
        self._log = log
        self.call_at(called_h)

    def call_at(self, time_h: float) -> None:
        """Set when the crews are called out. They must not have begun work."""
        self.called_h = max(time_h, self.roster.start_h)
        self._unlisted = self.roster.breaks(time_h, self._stand_down)
        self._break = next(self._unlisted)  # The first that had not ended at the last look.
        self._listed = [self._break]
        self._breaks_over = 0
        self.unbroken = self._break.start_h == inf

    def is_off(self) -> bool:
        """Return whether work is stopped now."""
        soon_h = self.env.now + _INSTANT_H
        # Until the break that is known has begun, there is no other to look up.
        return self._break.start_h <= soon_h and self._next_break().start_h <= soon_h

    def wait(self, name: str) -> Generator[Event, None, bool]:
        """Wait until work may go on. Return False if it never will, because the crew has left."""
        while self.is_off():
            _, end_h, reason = self._break
            if reason == "leave":
                return False
            if self._log:
                self._log.note(reason, name)
            yield self.env.timeout(end_h - self.env.now)
            if self._log and not self.is_off():
                self._log.note("resume", name)
        return True

    def work(self, hours: float, name: str) -> Timeout:
        """Return the timeout for some hours of work. Its value is False if the crew leaves first.

        The breaks on the way are logged ahead. Whoever interrupts the work must cancel those.
        """
        takes_h = hours if self.unbroken else self.time_for(hours)
        if self._log:
            self._log_breaks(self._log, name, until_h=self.env.now + takes_h)
        if takes_h == inf:
            return Timeout(self.env, max(self.roster.leave_h - self.env.now, 0.0), False)
        return Timeout(self.env, takes_h, True)

    def time_for(self, hours: float) -> float:
        """Return how long some hours of work take from now; infinite if the crew leaves first."""
        if self.unbroken or not hours:
            return hours
        clock_h = now_h = self.env.now
        done_h = now_h + hours
        if done_h <= self._break.start_h or done_h <= self._next_break().start_h:
            return hours
        for start_h, end_h, _ in self._breaks_from(self._breaks_over):
            free_h = start_h - clock_h
            if free_h > _INSTANT_H:
                if hours <= free_h + _INSTANT_H:
                    break
                hours -= free_h
            clock_h = end_h
        return clock_h + hours - now_h

    def hours_until(self, time_h: float) -> float:
        """Return the hours for which one crew was on duty up to a time."""
        if min(time_h, self.roster.leave_h) <= self.called_h:
            return 0.0
        off_h = 0.0
        for start_h, end_h, _ in self._breaks_from(0):
            if start_h >= time_h:
                break
            off_h += min(end_h, time_h) - start_h
        return max(time_h - self.called_h - off_h, 0.0)

    def hours_since(self, time_h: float) -> float:
        """Return the hours for which one crew has been on duty since a time."""
        return self.hours_until(self.env.now) - self.hours_until(time_h)

    def _next_break(self) -> Break:
        """Return the break in progress, or else the next."""
        while self._break.end_h <= self.env.now + _INSTANT_H:
            self._breaks_over += 1
            self._break = next(self._breaks_from(self._breaks_over))
            self.unbroken = self._break.start_h == inf
        return self._break

    def _breaks_from(self, first: int) -> Iterator[Break]:
        """Yield the breaks from one on. Shifts have no end, so each is listed when first needed."""
        for number in count(first):
            if number == len(self._listed):
                self._listed.append(next(self._unlisted))
            yield self._listed[number]
            if self._listed[number].reason == "leave":
                return

    def _log_breaks(self, log: Log, name: str, until_h: float) -> None:
        """Log ahead the breaks that a crew will take between now and a time."""
        self._next_break()
        for pause, following in pairwise(self._breaks_from(self._breaks_over)):
            start_h = max(pause.start_h, self.env.now)
            if start_h + _INSTANT_H >= until_h:
                return
            log.ahead(start_h, pause.reason, name)
            if following.start_h > pause.end_h + _INSTANT_H:
                log.ahead(pause.end_h, "resume", name)
