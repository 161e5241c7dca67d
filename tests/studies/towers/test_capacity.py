import numpy as np
import pandas as pd
import pytest

from resim.studies.towers.ida import capacity_bounds_ms, fit_curve, slope_capacity_ms


def runs_of(*rows):
    return pd.DataFrame(rows, columns=["gust_ms", "top_m", "outcome"])


def test_the_literal_rule_fires_on_a_parabola_at_two_and_a_half_times_the_first_gust():
    # The slope 2 v reaches five times the first secant, 10, at v = 25.
    gust_ms = np.arange(10.0, 56.0)
    assert slope_capacity_ms(gust_ms, gust_ms**2, "literal") == pytest.approx(25, abs=0.02)
    assert slope_capacity_ms(gust_ms, gust_ms**2, "pressure") is None


def test_the_pressure_rule_finds_where_stiffness_falls_to_a_fifth():
    # With q = v², the displacement q + (q - 900)² / 350 has the slope 5 at q = 1600.
    gust_ms = np.arange(10.0, 56.0)
    top_m = gust_ms**2 + np.maximum(gust_ms**2 - 900, 0) ** 2 / 350
    assert slope_capacity_ms(gust_ms, top_m, "pressure") == pytest.approx(40, abs=0.02)


def test_a_curve_that_stiffens_again_has_not_collapsed_until_it_last_softens():
    gust_ms, top_m = np.arange(1.0, 9.0), np.array([1.0, 2, 12, 13, 14, 15, 30, 60])
    assert slope_capacity_ms(gust_ms[:6], top_m[:6], "literal") is None
    assert 6 < slope_capacity_ms(gust_ms, top_m, "literal") < 7


@pytest.mark.parametrize(
    ("last", "nonconvergence", "bounds_ms"),
    [
        ("collapsed", "censor", (40, 50)),
        ("nonconverged", "censor", (40, np.inf)),
        ("nonconverged", "collapse", (40, 50)),
    ],
)
def test_the_last_run_bounds_the_capacity(last, nonconvergence, bounds_ms):
    runs = runs_of((50.0, np.nan, last), (20.0, 0.04, "stood"), (40.0, 0.16, "stood"))
    assert capacity_bounds_ms(runs, "pressure", nonconvergence) == bounds_ms


def test_standing_above_a_collapse_does_not_raise_the_capacity():
    runs = runs_of((20.0, 0.04, "stood"), (30.0, np.nan, "collapsed"), (40.0, 0.16, "stood"))
    assert capacity_bounds_ms(runs, "pressure", "censor") == (20, 30)


def test_fits_match_bakers_example(data):
    capacity = pd.read_csv(data / "towers/baker2015_ida_capacities.csv")["collapse_im"].to_numpy()
    whole = fit_curve(capacity, capacity, "moments", "")
    assert (whole.median, whole.beta) == pytest.approx((1.0692, 0.4081), abs=1e-4)
    # Moments cannot take a truncated IDA, so likelihood is used even though they are asked for.
    cut = fit_curve(
        capacity.clip(max=1.3), np.where(capacity < 1.3, capacity, np.inf), "moments", ""
    )
    assert (cut.median, cut.beta) == pytest.approx((1.0582, 0.3821), abs=1e-4)
