"""The classes that users construct explain bad values, as a scenario does."""

import pickle

import numpy as np
import pytest

from resim import InputError
from resim.fragility import FragilitySettings, LognormalCurve, Pole, TabulatedCurve
from resim.hazard import ClimatologySettings


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: Pole(age_years=-3), "key age_years: -3 is too low. Enter 0 or more"),
        (lambda: Pole(pole_class="12"), 'key pole_class: "12" is unknown. Use "H6"'),
        (lambda: Pole(age_year=3), 'key age_year: .* "age_years"'),
        (lambda: Pole(length_m=0, remaining_strength=80), "2 problems in Pole"),
        (lambda: FragilitySettings(wood="mechanic"), 'key wood: "mechanic" is unknown'),
        (lambda: FragilitySettings(curves={"pole": {"beta": -1}}), "key curves.pole.beta: -1"),
        (lambda: ClimatologySettings(), 'Give a "preset"'),
        (lambda: ClimatologySettings(preset="miami", radius_km=1), "key radius_km: 1 is too low"),
        (lambda: LognormalCurve(60, -0.2), "key beta: -0.2 cannot be used. Enter a number above 0"),
        (lambda: LognormalCurve(np.nan, 0.2), "key median_ms: nan"),
        (lambda: LognormalCurve("high", 0), "2 problems in LognormalCurve"),
        (lambda: TabulatedCurve((30, 60), (0.5, 0.1)), r"probabilities: \(0.5, 0.1\).*never fall"),
        (lambda: TabulatedCurve((30, 60), (10, 90)), "key probabilities: .*from 0 to 1"),
        (lambda: TabulatedCurve((60, 30), (0, 1)), r"key gusts_ms: \(60, 30\).*rising"),
        (lambda: TabulatedCurve((), ()), "key gusts_ms"),
        (lambda: TabulatedCurve((30, 60), (1,)), "1 value for 2 gusts"),
    ],
)
def test_bad_values_are_an_input_error_and_a_value_error(make, complaint):
    with pytest.raises(InputError, match=complaint) as caught:
        make()
    assert isinstance(caught.value, ValueError)
    assert pickle.loads(pickle.dumps(caught.value)).problems == caught.value.problems


def test_a_tabulated_curve_may_be_arrays_and_have_a_step():
    step = TabulatedCurve(np.array([0, 50, 50, 100]), [0, 0, 1, 1])
    assert step.probability([49, 51]).tolist() == [0, 1]
