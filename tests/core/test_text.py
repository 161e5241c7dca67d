"""Numbers as a person would say them."""

import math

import pytest

from resim.core.text import amount, duration, from_to, percent, usd


@pytest.mark.parametrize(
    ("show", "value", "text"),
    [
        (percent, 1.0, "100%"),
        (percent, 0.996, "99.6%"),
        (percent, 0.99996, "over 99.9%"),
        (percent, 0.00004, "under 0.1%"),
        (percent, 0.0, "0%"),
        (amount, 0.01234, "0.012"),
        (amount, 86.4, "86"),
        (amount, 12_345, "12,300"),
        (amount, 999_600, "1 million"),
        (amount, 1_234_567, "1.2 million"),
        (amount, math.nan, "n/a"),
        (usd, -4_120_000, "-$4.1 million"),
        (usd, -0.2, "$0"),
        (duration, 0.02, "1 minute"),
        (duration, 5.04, "5.0 hours"),
        (duration, 77, "3.2 days"),
    ],
)
def test_a_figure_is_rounded_as_a_person_would(show, value, text):
    assert show(value) == text


def test_an_interval_says_a_shared_unit_once_and_nothing_if_it_has_no_width():
    assert from_to(77, 96, duration) == "3.2 to 4.0 days"
    assert from_to(70, 96, duration) == "70 hours to 4.0 days"
    assert from_to(77, 77.01, duration) == from_to(math.nan, 77, duration) == ""
