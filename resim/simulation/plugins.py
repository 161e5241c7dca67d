"""What a study is passed from Python in place of its scenario's own, and the record of that.

The record is the scenario's ``from_python`` table. So it goes wherever the scenario does: into the
results, the saved ``scenario.toml``, the report and the checkpoint.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from resim.core.errors import Note, Problem, refuse, warning
from resim.core.frames import FrameTable
from resim.core.text import name_of
from resim.fragility.curves import Curve
from resim.fragility.model import FragilityFunction
from resim.hazard.function import WindFunction
from resim.network.model import Network
from resim.restoration.strategies.dispatch import DispatchLike, as_dispatch
from resim.scenario.model import Scenario
from resim.simulation.world import Process

HazardLike: TypeAlias = pd.DataFrame | WindFunction
FragilityLike = Curve | FragilityFunction

# The keys and tables that each argument takes the place of. fragility= is only for the poles.
_REPLACED_KEYS = {
    "network": ("network",),
    "hazard": ("hazard",),
    "dispatch": ("crews.dispatch",),
    "fragility": (
        "fragility.wood",
        "fragility.surface",
        "fragility.exposure",
        "fragility.p_delta",
        "fragility.axial_load_kn",
        "fragility.wood_strength_factor",
        "fragility.average_direction",
        "fragility.unknown_ages_years",
        "fragility.materials",
        "fragility.curves.pole",
    ),
}


@dataclass(frozen=True, eq=False)
class Plugins:
    """The arguments of :class:`Simulation` that stand in for parts of a scenario, checked."""

    network: Network | None = None
    hazard: HazardLike | None = None
    fragility: FragilityLike | None = None
    dispatch: DispatchLike | None = None
    processes: Iterable[Process] | None = ()

    def __post_init__(self) -> None:
        if isinstance(self.processes, Iterable):  # An iterator could be read only once.
            object.__setattr__(self, "processes", tuple(self.processes))
        refuse(Problem("the arguments", name, message) for name, message in self._mistakes())

    def recorded_in(self, scenario: Scenario) -> tuple[Scenario, tuple[Note, ...]]:
        """Return a scenario that records these plug-ins.

        The notes warn of anything that the scenario was saved with and does not get this time.
        """
        record = dict(self._descriptions())
        notes = tuple(
            warning(
                f"This scenario was saved from a run that was passed {name}={saved} from Python. "
                f"This one uses {record.get(name, 'what the scenario itself says')}, so its "
                f"results may differ. To repeat that run, pass the same {name}= again."
            )
            for name, saved in (scenario.from_python or {}).items()
            if record.get(name) != saved
        )
        if record or scenario.from_python:
            scenario = scenario.model_copy(update={"from_python": record or None})
        return scenario, notes

    def _descriptions(self) -> Iterator[tuple[str, str]]:
        if self.network is not None:
            yield "network", f"{self.network!r} (SHA-256 {self.network.sha256[:12]})"
        if isinstance(self.hazard, pd.DataFrame):
            yield "hazard", repr(FrameTable(self.hazard, "hazard"))
        elif self.hazard is not None:
            yield "hazard", name_of(self.hazard)
        if self.fragility is not None:
            yield "fragility", name_of(self.fragility)
        if self.dispatch is not None:
            yield "dispatch", as_dispatch(self.dispatch).name
        if self.processes:
            yield "processes", ", ".join(map(name_of, self.processes))

    def _mistakes(self) -> Iterator[tuple[str, str]]:
        if not isinstance(self.network, Network | None):
            remedy = "Make one with resim.load_network, network_from_frames or network_from_graph."
            yield "network", f"A {type(self.network).__name__} is not a network. {remedy}"
        if not (isinstance(self.hazard, pd.DataFrame | None) or _is_function(self.hazard)):
            remedy = "Give a DataFrame of gusts, or a function of x_m, y_m and time_h."
            yield "hazard", f"{self.hazard!r:.60} is not a hazard. {remedy}"
        is_curve = isinstance(self.fragility, Curve) and not isinstance(self.fragility, type)
        if not (self.fragility is None or is_curve or _is_function(self.fragility)):
            remedy = (
                "Give a function of poles, gust_ms and from_deg, or a curve such as "
                "resim.fragility.LognormalCurve(60, 0.2)."
            )
            yield "fragility", f"{self.fragility!r:.60} is not a fragility. {remedy}"
        if not isinstance(self.processes, tuple | None):
            yield "processes", "It must be a list, as in processes=[mine]."
        elif not all(map(_is_function, self.processes or ())):
            remedy = "List the functions without calling them, as in processes=[mine]."
            yield "processes", f"Each must be a generator function of the world. {remedy}"


def replacing_argument(key: str, passed: Iterable[str]) -> str | None:
    """Return which of the arguments that were ``passed`` takes the place of a dotted key."""
    for name in passed:
        for replaced in _REPLACED_KEYS.get(name, ()):
            if key == replaced or key.startswith(f"{replaced}."):
                return name
    return None


def _is_function(thing: object) -> bool:
    return callable(thing) and not isinstance(thing, type)
