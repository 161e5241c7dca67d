import numpy as np
import pytest
from scipy import signal

from resim.scenario.tower import TurbulenceSettings
from resim.studies.towers.loads import STEP_S, LoadGroups, forces_n, simulate_gusts, yaw_of_deg

HEIGHTS_M = np.array([10.0, 13.0, 25.0])
SEGMENT = 2048
BANDS_HZ = [(0.03, 0.1), (0.1, 0.3), (0.3, 1.0), (1.0, 3.0)]


def simulated(mean_ms, heights_m=HEIGHTS_M, **settings):
    """Return speeds [height, step] over seven hours."""
    wind, rng = TurbulenceSettings(**settings), np.random.default_rng(1)
    return mean_ms * simulate_gusts(heights_m, np.array([mean_ms]), 2**19, wind, rng)[0]


def log_law(mean_ms):
    shear_ms = 0.4 * mean_ms / np.log(10 / 0.03)
    return shear_ms, shear_ms / 0.4 * np.log(HEIGHTS_M / 0.03)


@pytest.mark.parametrize(
    ("mean_ms", "spectrum", "a", "b"),
    [(41.3, "kaimal_200", 200, 50), (58.7, "kaimal_102", 102, 33)],
)
def test_gusts_have_the_log_law_and_kaimals_spectrum(mean_ms, spectrum, a, b):
    speeds_ms = simulated(mean_ms, spectrum=spectrum)
    shear_ms, means_ms = log_law(mean_ms)
    assert speeds_ms.mean(axis=1) == pytest.approx(means_ms, rel=1e-3)
    hertz, density = signal.welch(speeds_ms, 1 / STEP_S, nperseg=SEGMENT)
    for low, high in BANDS_HZ:
        band = (hertz >= low) & (hertz < high)
        n = hertz[band] * (HEIGHTS_M / means_ms)[:, None]
        target = shear_ms**2 * a * n / (1 + b * n) ** (5 / 3) / hertz[band]
        # Three standard errors of a band's mean.
        error = 3 / np.sqrt(band.sum() * speeds_ms.shape[1] / SEGMENT)
        assert (density[:, band] / target).mean(axis=1) == pytest.approx(1, abs=error)


@pytest.mark.parametrize(("mean_ms", "decay"), [(41.3, 10.0), (58.7, 4.0)])
def test_gusts_have_davenports_coherence(mean_ms, decay):
    speeds_ms, means_ms = simulated(mean_ms, coherence_decay=decay), log_law(mean_ms)[1]
    hertz, power = signal.welch(speeds_ms, 1 / STEP_S, nperseg=SEGMENT)
    for pair in ([0, 1], [0, 2], [1, 2]):
        cross = signal.csd(*speeds_ms[pair], 1 / STEP_S, nperseg=SEGMENT)[1].real
        target = np.exp(-hertz * decay * np.ptp(HEIGHTS_M[pair]) / means_ms[pair].mean())
        miss = cross / np.sqrt(power[pair].prod(axis=0)) - target
        for low, high in BANDS_HZ:
            band = (hertz >= low) & (hertz < high)
            error = 3 / np.sqrt(2 * band.sum() * speeds_ms.shape[1] / SEGMENT)
            assert abs(miss[band].mean()) < error


def test_points_at_one_height_share_their_gusts():
    speeds_ms = simulated(40, np.array([16.0, 4.0, 16.0]))
    assert np.array_equal(speeds_ms[0], speeds_ms[2])
    assert speeds_ms[1].mean() < 40 < speeds_ms[0].mean()


# A panel with Cf 3.2 on 2 m² across the line and 3 m² along it, and a 28 mm wire on a 300 m span.
EXPOSURE = LoadGroups(np.array([10.0, 10.0]), np.array([[6.4, 9.6, 0], [0, 0, 8.4]]))


@pytest.mark.parametrize(
    ("yaw_deg", "panel_n", "wire_n"),
    [
        # At 40 m/s the pressure is 0.613 × 1600 = 980.8 Pa.
        (0, (6277.12, 0), 8238.72),
        (90, (0, 9415.68), 0),
        # 980.8 × 1.15 × (6.4 × 0.75 + 9.6 × 0.25) = 8121.02 along the wind, and 0.75 of the wire's.
        (30, (7033.01, 4060.51), 6179.04),
        # 980.8 × 1.2 × 8 = 9415.68 along the wind, and half of the wire's.
        (135, (-6657.89, 6657.89), -4119.36),
    ],
)
def test_forces_match_asce_74_worked_on_paper(yaw_deg, panel_n, wire_n):
    found_n = forces_n(EXPOSURE, np.array([40.0, 40.0]), yaw_deg)
    assert found_n == pytest.approx(np.array([panel_n, (wire_n, 0)]), abs=0.01)


@pytest.mark.parametrize(
    ("from_deg", "orientation_deg", "yaw_deg"),
    [(270, 0, 0), (180, 0, 90), (135, 45, 180), (315, 135, 90)],
)
def test_yaw_is_zero_for_wind_square_on_to_the_line(from_deg, orientation_deg, yaw_deg):
    assert yaw_of_deg(from_deg, orientation_deg) == yaw_deg
