"""All that restoration needs and that is the same in every replicate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from math import inf, nan

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import Note, assumed, key_problem, refuse, warning
from resim.core.text import did_you_mean
from resim.core.units import H_PER_DAY
from resim.network.model import Network, Partition
from resim.restoration.backup import Sites, backup_notes, find_sites
from resim.restoration.duty import Roster
from resim.restoration.hire import Hire, hire_notes
from resim.restoration.jobs import (
    KINDS,
    Durations,
    JobCatalogue,
    build_catalogue,
    truncated_durations,
)
from resim.restoration.layout import Layout, build_layout, find_ties
from resim.restoration.line_limits import build_line_limits, limit_notes
from resim.restoration.options import (
    AssessmentSettings,
    BackupSettings,
    SparesSettings,
    SwitchingSettings,
)
from resim.restoration.patrols import PatrolRoutes, plan_routes
from resim.restoration.settings import CALL_OUT_KEYS, Costs, CrewSettings, TowerRepair
from resim.restoration.strategies.built_in import STRATEGIES
from resim.restoration.strategies.dispatch import Dispatch, DispatchLike, as_dispatch
from resim.restoration.switching import Ties
from resim.restoration.travel import Roads, measure_lines
from resim.restoration.under_way import UnderWay
from resim.restoration.water import HighWater

CLEARING = len(KINDS)
"""The place of tree clearing in ``System.durations``, after the repair of each kind of asset."""

# The key for each of KINDS, and then for clearing. A junction takes as long as a span.
_DURATION_KEYS = (
    "pole_repair_h",
    "span_repair_h",
    "span_repair_h",
    "tower_repair_h",
    "substation_repair_h",
    "tree_clearing_h",
)
_NOTABLE_SHIFT_OF_MEAN = 1.1  # Truncation that raises a mean by more than this is warned of.


@dataclass(frozen=True)
class Team:
    """Crews of one trade, or patrols, on one roster. ``members`` has each one's name and depot.

    Attributes:
        hire: The terms of any that were called from outside.
    """

    trade: str
    roster: Roster
    usd_per_h: float
    members: tuple[tuple[str, int], ...]
    hire: Hire | None = None


@dataclass(frozen=True, eq=False)
class System:
    """A network with its crews and options. An option that is off is None.

    Attributes:
        materials_usd: The cost of materials for each kind of asset.
        notes: What was assumed, and what may mislead.
        teams: The utility's own line crews come first.
        typical_crews: The full-time line crews of a typical workforce, if they are one.
        high_water: Where and when a flood keeps crews away.
        under_way: The jobs that crews already have at time 0.
    """

    crews: CrewSettings
    switching: SwitchingSettings | None
    spares: SparesSettings | None
    dispatch: Dispatch
    layout: Layout
    catalogue: JobCatalogue
    durations: Durations
    materials_usd: Floats
    depots: tuple[int, ...]
    teams: tuple[Team, ...]
    roads: Roads | None
    patrol_routes: PatrolRoutes | None
    ties: Ties | None
    sites: Sites | None
    notes: tuple[Note, ...]
    typical_crews: float = nan
    high_water: HighWater | None = None
    under_way: UnderWay | None = None

    @property
    def sections(self) -> Partition:
        """The finest parts of the network that lose power together."""
        return self.layout.sections

    def line_members(
        self, named: Sequence[tuple[str, int]], count: int
    ) -> tuple[tuple[str, int], ...]:
        """Return so many line crews with their places: all those named, and then numbered ones."""
        taken = {name for name, _ in named}
        numbered = (f"line {number + 1}" for number in range(count + len(named)))
        others = [(name, -1) for name in numbered if name not in taken]
        members = [*named, *others][: max(count, len(named))]
        return tuple(
            (name, depot if place < 0 else place)
            for (name, place), depot in zip(members, cycle(self.depots))
        )

    def new_team(self, trade: str, names: Sequence[str], start_h: float) -> Team:
        """Return more crews, on the shifts and pay of the utility's own."""
        roster = replace(own_roster(self.crews), start_h=start_h)
        members = tuple(zip(names, cycle(self.depots)))
        return Team(trade, roster, self.crews.costs.crew_usd_per_h, members)


def build_system(
    network: Network,
    crews: CrewSettings,
    assessment: AssessmentSettings | None = None,
    switching: SwitchingSettings | None = None,
    spares: SparesSettings | None = None,
    dispatch: DispatchLike | None = None,
    backup: BackupSettings | None = None,
) -> System:
    """Prepare a network for restoration. ``dispatch`` takes the place of ``crews.dispatch``.

    Raises:
        InputError: If a depot is not in the network, or a node's backup power is unclear.
    """
    layout = build_layout(network, at_switches=switching is not None)
    catalogue = build_catalogue(network, layout)
    durations = truncated_durations([getattr(crews, key) for key in _DURATION_KEYS])
    roads = None
    if crews.speed_kmh is not None:
        lines = measure_lines(network) if crews.route == "lines" else None
        roads = Roads(crews.speed_kmh, crews.detour, catalogue, lines)
    costs, depots = crews.costs, _depots(network, crews)
    sites = find_sites(network, layout, backup or BackupSettings())
    ties = _ties(network, layout, switching, sites) if switching else None
    notes = [*_assumptions(network, crews, durations)]
    if ties and ties.limits:
        notes += limit_notes(network, ties.limits)
    if sites:
        notes += backup_notes(network, sites, has_switching=switching is not None)
    return System(
        crews=crews,
        switching=switching,
        spares=spares,
        dispatch=STRATEGIES[crews.dispatch] if dispatch is None else as_dispatch(dispatch),
        layout=layout,
        catalogue=catalogue,
        durations=durations,
        materials_usd=np.array(
            [costs.pole_usd, costs.span_usd, costs.span_usd, costs.tower_usd, costs.substation_usd]
        ),
        depots=tuple(depots),
        teams=tuple(_teams(crews, assessment, depots)),
        roads=roads,
        patrol_routes=plan_routes(network, layout, assessment.speed_kmh) if assessment else None,
        ties=ties,
        sites=sites,
        notes=tuple(notes),
    )


def _ties(
    network: Network, layout: Layout, switching: SwitchingSettings, sites: Sites | None
) -> Ties:
    """Return all that operators can feed a cut-off section from, and the limits on doing so."""
    ties = find_ties(network, layout, switching.limit_kw) + (sites.generators() if sites else [])
    if not (ties and switching.line_limits):
        return Ties.of(layout, ties)
    return Ties.of(layout, ties, build_line_limits(network, layout, switching.min_voltage_pu))


def _depots(network: Network, crews: CrewSettings) -> list[int]:
    """Return the nodes that crews start from: those named, or else the substations."""
    nodes, spans = network.nodes, network.spans
    if crews.depots:
        rows: list[int] = pd.Index(nodes["id"]).get_indexer(crews.depots).tolist()
        refuse(
            key_problem(
                "crews.depots",
                f'"{depot}" is not a node of the network. '
                + (
                    did_you_mean(depot, nodes["id"], rows.count(-1))
                    or "Enter the id of the node nearest the depot."
                ),
            )
            for depot, row in zip(crews.depots, rows, strict=True)
            if row < 0
        )
        return rows
    # A substation is where a feeder's breaker is, which a transmission line puts far from a source.
    breakers = spans[spans["device"] == "breaker"]
    feeders = breakers[nodes["kind"].to_numpy()[breakers["to_node"].to_numpy()] != "tower"]
    substations = set(feeders["from_node"]) or set(np.flatnonzero(network.tree.parent < 0).tolist())
    return sorted(substations, key=network.tree.rank.item)


def own_roster(crews: CrewSettings) -> Roster:
    """Return the shifts that the scenario gives every crew."""
    if crews.shift_h is None:
        return Roster()
    rest_h = H_PER_DAY - crews.shift_h if crews.rest_h is None else crews.rest_h
    return Roster(shift_h=crews.shift_h, rest_h=rest_h)


def _teams(
    crews: CrewSettings, assessment: AssessmentSettings | None, depots: list[int]
) -> Iterator[Team]:
    own, crew_usd_per_h = own_roster(crews), crews.costs.crew_usd_per_h
    groups = [
        ("line", "line", crews.count, own, crew_usd_per_h),
        ("tree", "tree", crews.tree_crews, own, crew_usd_per_h),
        ("tower", "tower", crews.tower_crews, own, crew_usd_per_h),
    ]
    if assessment:
        groups.append(("patrol", "patrol", assessment.patrols, own, crews.costs.patrol_usd_per_h))
    hires = {}
    for name, aid in sorted(crews.mutual_aid.items()):
        hires[f"{name} {aid.trade}"] = Hire.of(aid.count, crews.costs, aid.travel_h)
        roster = replace(own, start_h=aid.arrive_h, leave_h=aid.leave_h or inf)
        usd_per_h = crew_usd_per_h if aid.crew_usd_per_h is None else aid.crew_usd_per_h
        groups.append((f"{name} {aid.trade}", aid.trade, aid.count, roster, usd_per_h))
    for name, trade, count, roster, usd_per_h in groups:
        if names := [f"{name} {number + 1}" for number in range(count)]:
            yield Team(trade, roster, usd_per_h, tuple(zip(names, cycle(depots))), hires.get(name))


def _assumptions(network: Network, crews: CrewSettings, durations: Durations) -> Iterator[Note]:
    """Yield notes on repair times and prices that may not be what the user meant."""
    for key, expected_h in dict(zip(_DURATION_KEYS, durations.expected_h, strict=True)).items():
        given = getattr(crews, key)
        if expected_h > _NOTABLE_SHIFT_OF_MEAN * given.mean:
            yield warning(
                f"crews.{key} averages {expected_h:.3g} h, not {given.mean:g} h, once the negative "
                f"times from an sd of {given.sd:g} h are discarded. Lower crews.{key}.sd."
            )
    if crews.tower_repair_h == TowerRepair() and (network.nodes["kind"] == "tower").any():
        yield assumed(f"A tower takes about {crews.tower_repair_h.mean:g} h to replace.")
    yield from hire_notes(crews)
    if all(getattr(crews.costs, key) == usd for key, usd in Costs() if key not in CALL_OUT_KEYS):
        yield assumed("cost_usd uses round prices. Give your own in [crews.costs].")
