"""How a metric's value is written for a reader."""

import pytest

from resim.results.metrics import METRICS


@pytest.mark.parametrize(
    ("name", "value", "text"),
    [
        ("customer_hours", 12.3456, "12.35"),
        ("customer_hours", 1000.0, "1,000"),
        ("customer_hours", -23_456.7, "-23,457"),
        ("resilience", 0.5, "0.5000"),
        ("caidi_h", float("nan"), "n/a"),
    ],
)
def test_a_value_has_four_digits_or_is_a_whole_number_in_thousands(name, value, text):
    assert METRICS[name].show(value) == text
