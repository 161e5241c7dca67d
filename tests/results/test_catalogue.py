"""Adding a metric, and how a metric's value is written for a reader."""

import pytest

import resim
from resim.results.metrics import METRICS, Metric
from tests.scenarios import town


@pytest.mark.parametrize(
    ("name", "value", "text"),
    [
        ("customer_hours", 12.3456, "12"),
        ("customer_hours", 1000.0, "1,000"),
        ("customer_hours", -23_456.7, "-23,500"),
        ("resilience", 1.0, "100%"),
        ("cost_usd", 4_120_000, "$4.1 million"),
        ("caidi_h", float("nan"), "n/a"),
    ],
)
def test_a_value_is_rounded_for_people(name, value, text):
    assert METRICS[name].show(value) == text


def test_one_entry_puts_a_new_metric_in_every_table(monkeypatch):
    days = Metric(
        "crew_days",
        "Crew-days",
        "Days worked.",
        lambda replicate: replicate.outcome.crew_hours / 24,
    )
    monkeypatch.setitem(METRICS, days.name, days)
    comparison = resim.compare(town(), {"crews.count": [2, 4]}, metric=days.name, workers=1)
    results = comparison.baseline
    expected = results.replicates["crew_hours"].mean() / 24
    assert expected > 0
    assert results.summary.loc[days.name, "mean"] == pytest.approx(expected)
    assert comparison.table["crew_days_mean"][0] == pytest.approx(expected)
    assert "Crew-days" in repr(results)
