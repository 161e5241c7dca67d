import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from resim.core.pole_stock import POLE_CLASSES
from resim.fragility import FragilitySettings, Pole, pole_curve, sample_pole
from resim.fragility.dimensions import Shape, class_load_n, pole_shape
from resim.fragility.mechanics import failure_probability
from resim.fragility.statics import (
    aged_strength,
    area_moment,
    exposure_coefficient,
    new_wood_capacity_nm,
    p_delta_factor,
    pole_moment,
    pole_statics,
)
from tests.fragility.common import (
    KNOWN_HEIGHT,
    PAPER_GUST_MS,
    chance,
    each_probability,
    fragility_of,
    said,
    star,
)

MECHANICS = FragilitySettings(wood="mechanics")
GUSTS_MS = np.linspace(0, 250, 126)
FT, INCH = 0.3048, 0.0254
poles = st.builds(
    Pole,
    pole_class=st.sampled_from(POLE_CLASSES),
    length_m=st.floats(6.1, 38.1),
    age_years=st.floats(0, 100),
    conductor_area_m2=st.floats(0, 12),
    angle_deg=st.floats(0, 360),
    material=st.sampled_from(["wood", "wood", "frp", "concrete"]),
)
quick = settings(max_examples=15)


def curve(pole, **changes):
    return pole_curve(pole.model_copy(update=changes), MECHANICS).probability(GUSTS_MS)


@pytest.mark.parametrize(("pole_class", "published"), list(enumerate(KNOWN_HEIGHT, 1)))
def test_mechanics_is_near_the_published_probability(pole_class, published):
    network = star(0, 180, pole_class=str(pole_class), length_m=15.24, age_years=50)
    probability = chance(fragility_of(network, wood="mechanics"), PAPER_GUST_MS)
    assert probability == pytest.approx(published, abs=0.06)


@pytest.mark.parametrize(
    ("pole", "keys"),
    [
        (Pole(length_m=10.7, age_years=25), {}),
        (Pole(pole_class="H4", length_m=30, age_years=90, angle_deg=25), {"exposure": "B"}),
        (Pole(pole_class="10", length_m=7, age_years=0, conductor_area_m2=0), {"p_delta": True}),
        (Pole(material="frp", length_m=12, attachment_area_m2=1, remaining_strength=0.8), {}),
    ],
)
def test_quadrature_matches_a_large_monte_carlo(pole, keys):
    model = FragilitySettings(wood="mechanics", **keys)
    shares = np.array([1e-3, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
    # The rarest share has a standard error of 3%. The benchmark goes down to 1 in 10,000.
    gusts_ms = np.quantile(sample_pole(pole, model, samples=1_000_000).failure_gusts_ms, shares)
    fast = pole_curve(pole, model).probability(gusts_ms)
    assert fast == pytest.approx(shares, abs=0.005)
    assert fast == pytest.approx(shares, rel=0.1)


@pytest.mark.parametrize("capacity_cov", [0.06, 0.14, 1.2])
def test_the_table_matches_direct_integration_far_into_the_tail(capacity_cov):
    covs = (0.11, 0.12, 0.16, 0.08)
    z, weights = np.polynomial.hermite_e.hermegauss(30)
    grids = np.meshgrid(*[np.maximum(1 + cov * z, 0) for cov in covs], sparse=True)
    mass = np.einsum("i,j,k,l->ijkl", *[weights / weights.sum()] * 4)
    zeta = np.sqrt(np.log(1 + capacity_cov**2))
    capacity = stats.lognorm(zeta, scale=np.exp(-(zeta**2) / 2))
    for load in np.exp(-np.array([0.5, 3, 4]) * np.hypot(zeta, 0.2)):
        expected = (capacity.cdf(load * grids[0] * grids[1] * grids[2] * grids[3]) * mass).sum()
        assert failure_probability(load, 1, capacity_cov) == pytest.approx(expected, rel=0.02)


@quick
@given(poles)
def test_probability_rises_with_gust_from_zero(pole):
    probability = curve(pole)
    assert probability[0] == 0
    assert np.all(np.diff(probability) >= 0)
    assert probability[-1] <= 1


@quick
@given(poles, st.floats(0, 5))
def test_probability_rises_with_conductor_and_attachment_area(pole, more_m2):
    before = curve(pole) * (1 - 1e-12)
    assert np.all(curve(pole, conductor_area_m2=pole.conductor_area_m2 + more_m2) >= before)
    assert np.all(curve(pole, attachment_area_m2=more_m2) >= before)


@quick
@given(poles)
def test_probability_falls_with_a_stronger_class(pole):
    classed = [pole.model_copy(update={"pole_class": name}) for name in POLE_CLASSES]
    by_class = each_probability(classed, "mechanics", GUSTS_MS)
    assert np.all(np.diff(by_class, axis=0) >= -1e-12)
    assert by_class[0].sum() < by_class[-1].sum()


@quick
@given(poles)
def test_a_bare_pole_ignores_direction(pole):
    bare = pole.model_copy(update={"conductor_area_m2": 0.0})
    assert np.array_equal(curve(bare), curve(bare, angle_deg=0.0))


def test_loads_at_a_corner_add_as_vectors():
    # Legs north and east, wind from the north-east: each takes 1 m² × sin²45° at right angles to
    # itself, and the two sum to √½ m² along the wind.
    corner = fragility_of(star(0, 90, length_m=12), wood="mechanics")
    same = pole_curve(Pole(length_m=12, conductor_area_m2=np.sqrt(0.5)), MECHANICS)
    assert chance(corner, 85, from_deg=45) == pytest.approx(same.probability(85))


def test_exposure_coefficients_match_asce_7_at_30_ft():
    assert [exposure_coefficient(30 * FT, terrain) for terrain in "BCD"] == pytest.approx(
        [0.70, 0.98, 1.16], abs=0.005
    )


def test_moments_match_the_papers_integral():
    def force_n_per_m(z, diameter_m, drag):
        return 0.613 * 2.01 * (max(z, 4.6) / 274.32) ** (2 / 9.5) * 0.85 * drag * diameter_m

    on_pole, _ = integrate.quad(
        lambda z: force_n_per_m(z, 0.3 - z / 120, 0.9) * z, 0, 12, points=[4.6]
    )
    assert pole_moment(Shape(*np.array([12, 0.3, 0.2]))) == pytest.approx(on_pole)
    assert area_moment(12) == pytest.approx(force_n_per_m(12, 1, 1) * 12)


def test_capacity_matches_a_case_worked_on_paper():
    # A circumference of 1 m: 1.319 × 1.001 × 34.82 MPa × 1 m³ / (32 π²).
    assert new_wood_capacity_nm(1 / np.pi) == pytest.approx(145_565, rel=1e-4)
    # At 50 years 17.79% of poles have decayed, and have lost 61.41% of their strength.
    mean, cov = aged_strength(np.array([0, 50]))
    assert mean == pytest.approx([1, 0.8907], abs=2e-4)
    assert cov == pytest.approx([0.169, 0.3543], abs=1e-3)


def test_the_least_pole_of_every_class_holds_its_class_load_at_8000_psi():
    for name in POLE_CLASSES:
        shape = pole_shape(name, np.array([35, 60, 100]) * FT, oversize=0)
        held_n = 55.16e6 * np.pi * shape.groundline_diameter_m**3 / 32 / (shape.height_m - 2 * FT)
        assert held_n == pytest.approx(class_load_n(name), rel=0.07)
    assert pole_shape("4", 40 * FT, 0).groundline_diameter_m == pytest.approx(33.5 * INCH / np.pi)


def test_p_delta_follows_euler_for_a_pole_with_no_taper():
    euler_n = np.pi**2 * 10e9 * (np.pi * 0.2**4 / 64) / (2 * 10) ** 2
    assert p_delta_factor(Shape(*np.array([10, 0.2, 0.2])), 10e9, euler_n / 5) == pytest.approx(
        1.25
    )


def test_each_key_of_the_mechanics_moves_the_probability_its_own_way():
    def with_keys(**keys):
        return chance(fragility_of(star(0, 180, length_m=12), wood="mechanics", **keys), 60)

    assert with_keys(exposure="B") < with_keys() < with_keys(exposure="D")
    assert with_keys() < with_keys(p_delta=True) < with_keys(p_delta=True, axial_load_kn=500)
    assert with_keys(p_delta=True, axial_load_kn=500) == pytest.approx(1)
    assert with_keys() < with_keys(wood_strength_factor=0.85)


def test_measured_strength_replaces_age():
    new = Pole(length_m=12, age_years=0)
    old = Pole(length_m=12, age_years=90, remaining_strength=0.64)
    # Load goes with the gust squared, so 64% of the strength fails at 80% of the gust.
    expected = pole_curve(new, MECHANICS).probability(GUSTS_MS)
    assert pole_curve(old, MECHANICS).probability(0.8 * GUSTS_MS) == pytest.approx(expected)
    assert curve(new, remaining_strength=0.0)[:2] == pytest.approx([0, 1])


def test_the_mechanics_says_what_it_filled_and_clamped():
    fragility = fragility_of(star(0, 180, age_years=150), wood="mechanics")
    assert "10.9 m for class 5" in said(fragility)
    assert "age_years is clamped to 100" in said(fragility)
    assert 0 < chance(fragility, 40) < 1


@pytest.mark.parametrize("material", ["frp", "steel", "concrete"])
def test_a_rated_pole_holds_its_class_load_nineteen_times_in_twenty(material):
    statics = pole_statics(MECHANICS, material, "1", length_m=50 * FT, oversize=0.5, age_years=80)
    rated_nm = 4500 * 4.44822 * 41 * FT
    assert stats.norm.cdf(np.log(rated_nm), statics.log_capacity, statics.zeta) == pytest.approx(
        0.05, abs=1e-4
    )


def test_a_section_gives_the_capacity_of_kalagas_first_frp_pole():
    section = {"diameter_mm": 503, "wall_mm": 10.3, "strength_mpa": 205.2}
    model = FragilitySettings(materials={"frp": section})
    statics = pole_statics(model, "frp", "5", length_m=16.76, oversize=0.5, age_years=0)
    assert np.exp(statics.log_capacity + statics.zeta**2 / 2) == pytest.approx(422e3, rel=0.005)


@pytest.mark.parametrize("wood", ["surface", "mechanics", "kriging"])
def test_engineered_poles_work_under_every_wood_model_and_do_not_age(wood):
    fragility = fragility_of(star(0, 180, material="Steel", length_m=12, age_years=90), wood=wood)
    new = pole_curve(Pole(material="steel", length_m=12, age_years=0), MECHANICS)
    assert chance(fragility, 70) == pytest.approx(new.probability(70))
    assert "coefficient of variation of 0.1" in said(fragility)


def test_the_monte_carlo_interval_holds_the_quadrature_nineteen_times_in_twenty():
    pole, gusts_ms = Pole(length_m=12), np.array([52, 60, 75])
    exact = pole_curve(pole, MECHANICS).probability(gusts_ms)
    sampled = [sample_pole(pole, samples=1000, seed=seed).ci95(gusts_ms) for seed in range(100)]
    low, high = np.transpose(sampled, (1, 0, 2))
    assert np.mean((low < exact) & (exact < high)) > 0.92
    assert np.max(high - low) < 2 * 1.96 * np.sqrt(0.25 / 1000)
