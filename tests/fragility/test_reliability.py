import numpy as np
import pytest

from resim import InputError
from resim.fragility import pole_reliability, reliability_index

# Kalaga, Tables II to VII. Height (m), diameter (mm), strength (MPa), load (kN), FRP's wall (mm);
# then as published: capacity and load (kN m), and the index.
WOOD = [
    (14.48, 410.2, 41.3, 13.02, 280.6, 180.5, 1.762),
    (15.85, 424.7, 41.3, 13.02, 311, 198.3, 1.789),
    (17.22, 435.1, 41.3, 13.02, 334.5, 216.2, 1.747),
    (18.59, 445.5, 41.3, 13.02, 359.4, 234, 1.722),
    (19.96, 483.9, 41.3, 15.62, 460.3, 302.2, 1.694),
    (21.34, 494.5, 41.3, 15.62, 491.2, 323.7, 1.683),
    (22.71, 505.2, 41.3, 15.62, 523.6, 345.1, 1.682),
    (24.08, 516.9, 41.3, 18.51, 560.6, 434.4, 1.105),
    (25.45, 527.6, 41.3, 18.51, 596.2, 459.7, 1.124),
    (26.82, 538.2, 41.3, 18.51, 633.4, 485.1, 1.15),
]
FRP = [
    (14.48, 503, 205.2, 25.2, 10.3, 422, 348.9, 2.67),
    (15.85, 500, 205.2, 21.7, 10.3, 416.5, 330.5, 3.233),
    (17.22, 585, 199.3, 18.5, 11.8, 633.7, 307.4, 9.265),
    (18.59, 585, 199.3, 15.6, 11.8, 633.3, 280.8, 10.177),
    (19.96, 659, 199.3, 21.7, 10.8, 734.9, 419.8, 7.446),
    (21.34, 656, 125.2, 18.5, 10.8, 457.3, 383.6, 2.469),
    (22.71, 819, 125.2, 28.9, 11.7, 769.7, 639.1, 2.612),
    (24.08, 816, 142, 28.9, 11.7, 866.3, 678.7, 3.41),
    (25.45, 813, 142, 25.2, 11.7, 859.6, 625, 4.416),
    (26.82, 813, 131.7, 25.2, 11.7, 796.9, 659.4, 2.658),
]
INPUTS = ("height_m", "diameter_mm", "strength_mpa", "load_kn", "wall_mm")


# The printed inputs are rounded, the wall of an FRP pole most of all.
@pytest.mark.parametrize(
    ("rows", "cov", "tolerance", "average"), [(WOOD, 0.2, 0.015, 1.546), (FRP, 0.05, 0.1, 4.836)]
)
def test_kalagas_poles_are_reproduced_from_their_inputs(rows, cov, tolerance, average):
    ours = [
        pole_reliability(**dict(zip(INPUTS, row[:-3], strict=False)), strength_cov=cov)
        for row in rows
    ]
    capacity_knm, load_knm, index = np.transpose(rows)[-3:]
    assert [pole.capacity_knm for pole in ours] == pytest.approx(capacity_knm, rel=0.005)
    assert [pole.load_knm for pole in ours] == pytest.approx(load_knm, rel=0.005)
    assert [pole.index for pole in ours] == pytest.approx(index, abs=tolerance)
    assert np.mean([pole.index for pole in ours]) == pytest.approx(average, abs=0.015)


@pytest.mark.parametrize(("rows", "cov", "average"), [(WOOD, 0.2, 1.546), (FRP, 0.05, 4.836)])
def test_kalagas_indices_are_reproduced_from_the_printed_moments(rows, cov, average):
    indices = [reliability_index(r, cov * r, w, 0.05 * w) for *_, r, w, _ in rows]
    assert indices == pytest.approx([row[-1] for row in rows], abs=0.002)
    assert np.mean(indices) == pytest.approx(average, abs=0.001)


def test_a_pole_loaded_one_deviation_below_its_capacity_fails_16_per_cent_of_the_time():
    # π × 0.4³ / 32 m³ at 50 MPa is 100π kN m.
    pole = pole_reliability(
        height_m=10.6,
        diameter_mm=400,
        strength_mpa=50,
        strength_cov=0.2,
        load_kn=8 * np.pi,
        load_cov=0,
    )
    assert pole.failure_probability == pytest.approx(0.158655, abs=1e-6)


@pytest.mark.parametrize("wrong", [{"height_m": 0.5}, {"wall_mm": 0}, {"load_kn": np.nan}])
def test_what_no_pole_could_have_is_refused_by_name(wrong):
    pole = {"height_m": 14, "diameter_mm": 400, "strength_mpa": 41, "load_kn": 13}
    with pytest.raises(InputError, match=f"key {min(wrong)}"):
        pole_reliability(**(pole | wrong), strength_cov=0.2)
