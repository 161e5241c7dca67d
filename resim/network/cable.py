"""Tell cable from overhead line in a power-flow model, by its name or its impedance.

The process that runs OpenDSS imports this module, so it imports nothing that is slow to load.
"""

import math
import re

WIRE_DIAMETERS_MM = (2.0, 60.0)  # Outside these, a model's wire is a stand-in such as "NONE".
_CABLE_SURGE_OHM = 150.0  # Overhead lines have 300 to 700 Ω, and cables under about 110 Ω.
_LEAST_CABLE_NF_PER_KM = 25.0  # Overhead lines have about 10.
_OVERHEAD = re.compile(r"(?<![a-z])(oh|ohl|abc|spacer)(?![a-z])|overhead|aerial")
_CABLE = re.compile(
    r"(?<![a-z])(ug|ugc|urd|epr)(?![a-z])|underground|cable|xlpe|pilc|_db$|^[2-5]c_"
)


def named_as_cable(name: str) -> bool | None:
    """Return whether a name such as "UG_1/0AL" or "3P_OH_AL" means cable; None if it is silent."""
    name = name.lower()
    if _CABLE.search(name) and not _OVERHEAD.search(name):
        return True
    return False if re.search(r"(?<![a-z])oh(?![a-z])|overhead", name) else None


def has_cable_impedance(ohm_per_km: float, siemens_per_km: float, frequency_hz: float) -> bool:
    """Return whether a series reactance and a shunt susceptance are those of a cable."""
    nf_per_km = 1e9 * siemens_per_km / (math.tau * frequency_hz)
    has_low_surge_impedance = 0 < ohm_per_km < _CABLE_SURGE_OHM**2 * siemens_per_km
    return has_low_surge_impedance and nf_per_km > _LEAST_CABLE_NF_PER_KM
