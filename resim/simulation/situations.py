"""The facts of each study that decide which of a scenario's keys have an effect."""

import numpy as np

from resim.core.errors import Note
from resim.core.needs import Situation, Study
from resim.core.validation import idle_key_notes
from resim.damage.exposure import KnownDamage
from resim.network.model import Network
from resim.simulation.setup import Model


def model_key_notes(study: Study, model: Model) -> list[Note]:
    """Return warnings of the keys that have no effect when ``study`` simulates a model."""
    return idle_key_notes(model.scenario, model_situation(study, model))


def model_situation(study: Study, model: Model) -> Situation:
    """Return the situation of a study that simulates a model's damage."""
    damage = model.simulation.damage
    if isinstance(damage, KnownDamage):
        at_risk, repair_h = damage.faults.assets, damage.faults.repair_h
        without_repair_h = at_risk if repair_h is None else at_risk[np.isnan(repair_h)]
        storm_moves = False
    else:
        at_risk = without_repair_h = damage.fragility.assets
        storm_moves = damage.storms.varies or damage.first.wind.moving
    return Situation(
        study,
        model.network,
        at_risk=at_risk,
        without_repair_h=without_repair_h,
        storm_moves=storm_moves,
    )


def lifecycle_situation(network: Network | None) -> Situation:
    """Return the situation of a lifecycle, in which only poles fail, and all at one instant."""
    poles = None if network is None else np.flatnonzero(network.nodes["kind"] == "pole")
    return Situation("lifecycle", network, at_risk=poles, storm_moves=False)
