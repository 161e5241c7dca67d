"""How often the length scale's 95% interval covers the truth, in surveys drawn by dense Cholesky.

``python -m benchmarks.bench_length_scale N`` uses N surveys for each case.
"""

import sys
from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from benchmarks.measure import Figure, show
from resim.core.errors import InputError
from resim.studies.correlation.length_scale import fit_length_scale
from tests.damage.samples import district, simulated_surveys

POLES = 400
CASES = ((60, False), (150, True), (600, True))


def measure(surveys: int = 40) -> Iterator[Figure]:
    points_m = district(POLES)
    aged = special.ndtr(np.random.default_rng(0).normal(-1, 0.6, POLES))
    for length_m, unlike in CASES:
        given = aged if unlike else None
        drawn = simulated_surveys(points_m, aged if unlike else 0.2, length_m, surveys, length_m)
        fits = []
        for seed, failed in enumerate(drawn):
            try:
                fit = fit_length_scale(points_m, failed, given, seed, "the survey")
            except InputError:
                continue
            fits.append((fit.low_m, fit.length_m, fit.high_m))
        low_m, _, high_m = np.transpose(fits)
        covered = int(np.sum((low_m <= length_m) & (length_m <= high_m)))
        yield Figure(
            f"Share of intervals that cover {length_m} m, {'unlike' if unlike else 'like'} poles",
            covered / len(fits),
            at_least=round(stats.binom.ppf(0.005, len(fits), 0.95) / len(fits) - 0.005, 2),
            detail=f"{covered} of {len(fits)}, with {surveys - len(fits)} refused; median ends "
            "and estimate {:.0f} < {:.0f} < {:.0f} m".format(*np.median(fits, axis=0)),
        )


if __name__ == "__main__":
    show(measure(int(sys.argv[1])))
