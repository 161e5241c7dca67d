"""The workforce that utilities typically bring to a storm, fitted to their restoration times.

It grows with the damage, but more slowly, and is stretched when the whole region needs crews too.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from resim.core.arrays import Floats
from resim.core.limits import MOST_CREWS
from resim.core.streams import generator
from resim.damage.settings import ObservedSettings
from resim.damage.sources import Damage
from resim.restoration.system import System

# A region with fewer faults than this is as good as untouched.
_QUIET_REGION_FAULTS_PER_KM = 0.001
_DISTRICT_KM = 100.0  # Assumed: about the overhead line of one substation.
# A Gauss-Hermite rule for a mean over the law's error.
_SCORES, _SCORE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


def faults_per_crew(
    law: ObservedSettings, faults_per_km: Floats, region_faults_per_km: Floats, score: Floats
) -> Floats:
    """Return the faults that fall to each line crew, which is at least one.

    Args:
        faults_per_km: Those on the network, for each km of its overhead line.
        region_faults_per_km: Those within 100 km of it.
        score: The law's error, in standard deviations.
    """
    region = np.maximum(region_faults_per_km, _QUIET_REGION_FAULTS_PER_KM)
    load = faults_per_km**law.damage_exponent * region**law.region_exponent
    each = law.faults_per_crew * load * np.exp(law.crew_spread * score)
    # However bad the storm, enough crews come from farther away to finish within some weeks.
    return np.asarray(np.maximum(each / (1 + each / law.most_faults_per_crew), 1.0))


def error_score(seed: int, replicate: int) -> float:
    """Draw a replicate's error in the workforce, in standard deviations."""
    return generator(seed, "workforce error", replicate).standard_normal()


@dataclass(frozen=True)
class TypicalWorkforce:
    """The law for a network with so many km of overhead line."""

    law: ObservedSettings
    overhead_km: float

    def crews(
        self,
        faults: float,
        region_faults_per_km: float | None,
        score: float = 0.0,
        expected_faults: float | None = None,
    ) -> float:
        """Return the line crews that come, in full-time crews.

        A region that is not known is taken to be damaged as the network is. ``expected_faults`` are
        those that the storm gives the network on average, if they are known.
        """
        faults = max(faults, 1.0)  # A user's process may break something later.
        # Crews are sent to a district. A smaller network's own luck says little of the rest of it.
        own_share = min(self.overhead_km / _DISTRICT_KM, 1.0)
        expected = faults if expected_faults is None else expected_faults
        per_km = (own_share * faults + (1 - own_share) * expected) / self.overhead_km
        region = per_km if region_faults_per_km is None else region_faults_per_km
        each = faults_per_crew(self.law, np.array(per_km), np.array(region), np.array(score))
        return min(faults / float(each), MOST_CREWS)

    def crews_for_mean_time(self, faults: float, region_faults_per_km: float | None) -> float:
        """Return the crews that take as long as the mean, over the law's error, of those that come.

        Time goes as one over the crews, so this is their harmonic mean.
        """
        crews = np.array([self.crews(faults, region_faults_per_km, score) for score in _SCORES])
        return float(1 / np.average(1 / crews, weights=_SCORE_WEIGHTS))

    def staff(self, system: System, damage: Damage, seed: int, replicate: int) -> System:
        """Return the system with one replicate's line crews in place of its own.

        Crews come whole. Where less is needed, each gives the rest of its time to other networks.
        """
        expected = float(damage.exposure.expected_faults.sum()) if damage.exposure else None
        faults, region = len(damage.faults.assets), damage.region_faults_per_km
        crews = self.crews(faults, region, error_score(seed, replicate), expected)
        at_work = system.under_way.line_crews if system.under_way else ()
        crews = max(crews, len(at_work))  # However few usually come, these have.
        members = system.line_members(at_work, ceil(crews))
        team = system.new_team("line", (), 0.0)
        roster = replace(team.roster, share=crews / len(members))
        team = replace(team, members=members, roster=roster)
        return replace(system, teams=(team, *system.teams[1:]), typical_crews=crews)
