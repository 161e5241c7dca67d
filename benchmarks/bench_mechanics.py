"""Pole mechanics by quadrature, against the paper's 20,000 samples a pole."""

from collections.abc import Iterator

import numpy as np

import resim
from benchmarks.measure import Figure, best_time_s, show
from resim.fragility import FragilitySettings, Pole, pole_curve, sample_pole
from resim.fragility.mechanics import exceedance_table
from resim.fragility.wires import network_poles
from resim.network.build import build_network
from resim.network.synthetic import synthetic_tables
from resim.simulation.fragility import build_fragility

POLES, SAMPLED_POLES, STEPS, GUST_MS = 7051, 300, 200, 53.6
BATCHES, BATCH_SAMPLES = 100, 200_000


def measure() -> Iterator[Figure]:
    yield from _speed()
    yield from _accuracy()


def _accuracy() -> Iterator[Figure]:
    model = FragilitySettings(wood="mechanics", p_delta=True)
    poles = [
        Pole(length_m=10.7, age_years=25),
        Pole(pole_class="H4", length_m=30, age_years=90, angle_deg=25),
        Pole(pole_class="10", length_m=7, age_years=0, conductor_area_m2=0),
        Pole(material="frp", length_m=12, attachment_area_m2=1),
    ]
    shares, grid_ms = np.array([1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9]), np.geomspace(5, 400, 20_000)
    curves = [pole_curve(pole, model) for pole in poles]
    gusts_ms = [np.interp(shares, curve.probability(grid_ms), grid_ms) for curve in curves]
    sampled = np.zeros((len(poles), len(shares)))
    for seed in range(BATCHES):
        for row, pole in enumerate(poles):
            batch = sample_pole(pole, model, samples=BATCH_SAMPLES, seed=seed)
            sampled[row] += batch.probability(gusts_ms[row]) / BATCHES
    detail = f"{len(poles)} poles, {BATCHES * BATCH_SAMPLES:,} samples each"
    for name, errors, most in (
        ("error in probability", sampled - shares, 0.005),
        ("relative error, down to 1 in 10,000", shares / sampled - 1, 0.1),
    ):
        worst = float(np.abs(errors).max())
        yield Figure(f"Quadrature against Monte Carlo: largest {name}", worst, None, most, detail)


def _speed() -> Iterator[Figure]:
    network = build_network(synthetic_tables(POLES, sources=3, devices=115))
    tables = {"network": {"synthetic": {"poles": POLES}}, "hazard": {"gust_ms": GUST_MS}}
    scenario = resim.load_scenario(tables | {"fragility": {"wood": "mechanics"}})

    def assess(gust_ms: np.ndarray, from_deg: np.ndarray) -> None:
        exceedance_table.cache_clear()
        fragility = build_fragility(scenario, network)
        winds = (np.tile(values, (POLES, 1)) for values in (gust_ms, from_deg))
        fragility.probability(fragility.assets, *winds)

    # The Monte Carlo is at its cheapest: one hypercube for all poles, and one wind direction.
    rows = network_poles(network.nodes, network.spans).frame.sample(SAMPLED_POLES, random_state=0)
    poles = [Pole(**row.dropna()) for _, row in rows.iterrows()]
    sampled_s = best_time_s(lambda: [sample_pole(pole).probability(GUST_MS) for pole in poles])
    sampled_s *= POLES / SAMPLED_POLES
    uniform_s = best_time_s(lambda: assess(np.array([GUST_MS]), np.zeros(1)), repeats=7)
    yield Figure(
        f"Mechanics of {POLES:,} poles, set-up included: times faster than 20,000 samples a pole",
        sampled_s / uniform_s,
        at_least=100,
        detail=f"{uniform_s * 1e3:.0f} ms against {sampled_s:.1f} s (from {SAMPLED_POLES} poles)",
    )

    hours = np.linspace(-12, 12, STEPS)
    storm = 15 + (GUST_MS - 15) * np.exp(-((hours / 5) ** 2)), np.degrees(np.arctan(hours / 3))
    moving_s = best_time_s(lambda: assess(*storm))
    yield Figure(
        f"The same through a storm of {STEPS} steps: times faster than sampling at each step",
        sampled_s * STEPS / moving_s,
        at_least=100,
        detail=f"{moving_s * 1e3:.0f} ms, {moving_s / POLES / STEPS * 1e9:.0f} ns a pole and step",
    )


if __name__ == "__main__":
    raise SystemExit(not show(measure()))
