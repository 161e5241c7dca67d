"""The time to restore, as readings of customers out show it."""

from typing import NamedTuple

import numpy as np

from resim.core.arrays import Floats

LEFT_AT_90 = 0.1
"""The share of the peak outage that is left when 90% of it is restored."""
_STAYS_RESTORED_H = 12.0  # A shorter dip in the readings is taken for a fault in the record.


class Recovery(NamedTuple):
    """The hours from the peak until 90% is restored, or until the last reading if it never is."""

    hours: float
    is_unfinished: bool


def recovery(times_h: Floats, share_out: Floats, peak: int) -> Recovery:
    """Return how long an outage takes to fall to a tenth of the reading at index ``peak``."""
    level = LEFT_AT_90 * share_out[peak]
    for reading in range(peak + 1, len(times_h)):
        since_h = times_h - times_h[reading]
        if (share_out[(since_h >= 0) & (since_h <= _STAYS_RESTORED_H)] <= level).all():
            pair = [reading, reading - 1]
            end_h = np.interp(level, share_out[pair], times_h[pair])
            return Recovery(float(end_h - times_h[peak]), False)
    return Recovery(float(times_h[-1] - times_h[peak]), True)
