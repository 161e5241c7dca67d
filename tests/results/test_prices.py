"""The cost of interruptions to customers, against cases worked on paper."""

import numpy as np
import pandas as pd
import pytest

import resim
from resim.readers.prices import read_prices
from resim.results.prices import ICE_2, InterruptionPrices
from tests.networks import network_of
from tests.restoration.cases import run

HOMES = InterruptionPrices(ICE_2, 0.0)
SHOPS = {"customers": 10, "business_customers": 2}
TABLE = "duration_h,residential_usd,business_usd\n0,1,100\n4,9,500\n10,12,800\n"


def priced(node, repair_h, **keys):
    """Return the results of one fault, of a known length, that cuts off one node."""
    damage = pd.DataFrame({"id": ["a"], "repair_h": [repair_h]})
    keys = {f"interruptions.{key}": value for key, value in keys.items()}
    scenario = resim.load_scenario({"replicates": 1}, {"damage.path": damage, **keys})
    return resim.run(scenario, network=network_of(("S", "a"), a=node))


def usd(results):
    return results.replicates["interruption_usd"].item()


def told(results):
    return " ".join(note.text for note in results.notes)


@pytest.mark.parametrize(
    ("hours", "home_usd", "business_usd"),
    [
        (1, 6.145, 1724),  # Halfway from a momentary interruption to one of 2 h.
        (8, 25.55, 6172),
        (16, 40.035, 9409),
        (24, 54.52, 12_646),
        (72, 54.52 + 3 * 28.97, 12_646 + 3 * 6474),  # Three more times the rise from 8 to 24 h.
    ],
)
def test_an_interruption_costs_what_ice_2_gives_for_its_length(hours, home_usd, business_usd):
    assert usd(priced(SHOPS, hours)) == pytest.approx(8 * home_usd + 2 * business_usd)
    each = HOMES.each_usd(np.array([hours], float))
    assert np.ravel(each) == pytest.approx([home_usd, business_usd])


def test_with_no_businesses_given_a_share_is_assumed_and_said():
    results = priced(100, 8)
    assert usd(results) == pytest.approx(88 * 25.55 + 12 * 6172)
    assert "12% of customers are businesses" in told(results)
    assert "they bear 97%" in told(results)
    assert "extrapolation" in told(results)
    assert usd(priced(100, 8, business_share=0)) == pytest.approx(2555)


def test_counted_businesses_replace_the_share_even_if_there_are_none():
    results = priced({"customers": 100, "business_customers": 0}, 8)
    assert usd(results) == pytest.approx(2555)
    assert "are businesses" not in told(results)


def test_a_customer_interrupted_twice_pays_for_two_interruptions():
    network = network_of(("S", "a"), ("a", "b"), b=SHOPS)
    outcome = run(network, {"a": 0, "b": 5}, [2, 8])
    # One interruption of 10 h would cost only 8 x 29.17 + 2 x 6,981.25.
    expected_usd = 8 * (10.49 + 25.55) + 2 * (2839 + 6172)
    assert HOMES.total_usd(outcome.interruptions) == pytest.approx(expected_usd)


def test_a_fault_at_the_instant_of_a_repair_makes_one_long_interruption():
    outcome = run(network_of(("S", "a"), ("a", "b"), b=1), {"a": 0, "b": 2}, [2, 6])
    assert HOMES.total_usd(outcome.interruptions) == pytest.approx(25.55)


def test_with_switching_each_section_pays_for_its_own_interruptions():
    links = [("S1", "a", "breaker"), ("a", "c", "switch"), ("c", "d", "tie"), ("S2", "d")]
    network = network_of(*links, a=1, c=SHOPS)
    outcome = run(network, {"a": 0, "d": 16}, [24, 30], switching={"delay_h": 2}, count=2)
    # a is out for 24 h. The tie feeds c after 2 h, and fails it from 16 h until a is repaired.
    expected_usd = 54.52 + 8 * (10.49 + 25.55) + 2 * (2839 + 6172)
    assert HOMES.total_usd(outcome.interruptions) == pytest.approx(expected_usd)


def test_own_prices_are_interpolated_and_extended(tmp_path):
    (tmp_path / "own.csv").write_text(TABLE)
    assert usd(priced(SHOPS, 2, prices=tmp_path / "own.csv")) == pytest.approx(8 * 5 + 2 * 300)
    results = priced(SHOPS, 22, prices=tmp_path / "own.csv")
    assert usd(results) == pytest.approx(8 * 18 + 2 * 1400)
    assert "own.csv. They stop at 10 h" in told(results)


def test_one_row_is_a_price_by_the_hour():
    table = pd.DataFrame({"Duration (min)": [60], "Residential": [5], "Business": [50]})
    assert usd(priced(SHOPS, 7, prices=table)) == pytest.approx(7 * (8 * 5 + 2 * 50))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("0,1,2\n", "only a momentary"),
        ("1,5,9\n1,6,9\n", "row 3, column duration_h: 1 h is given twice"),
        ("8,3,900\n1,5,90\n", "row 2, column residential_usd: 3 is less than"),
        ("1,,90\n", "is blank"),
    ],
)
def test_prices_that_cannot_be_meant_are_refused(tmp_path, rows, words):
    (tmp_path / "own.csv").write_text(TABLE.splitlines()[0] + "\n" + rows)
    with pytest.raises(resim.InputError, match=words):
        read_prices(tmp_path / "own.csv")


def test_a_garbled_table_is_refused_or_gives_rising_prices(tmp_path):
    rng, refused = np.random.default_rng(1), 0
    for _ in range(60):
        text = list(TABLE[: rng.integers(len(TABLE) - 20, len(TABLE) + 1)])
        text[rng.integers(len(text))] = rng.choice(list('09,;-e."\n$'))
        (tmp_path / "own.csv").write_text("".join(text))
        try:
            rows, _ = read_prices(tmp_path / "own.csv")
        except resim.InputError:
            refused += 1
        else:
            assert rows[0, 0] == 0 < np.diff(rows[0]).min()
            assert (np.diff(rows) >= 0).all()
    assert 0 < refused < 60


def test_more_businesses_than_customers_are_refused():
    with pytest.raises(resim.InputError, match="row 3, column business_customers: 4 is more"):
        network_of(("S", "a"), a={"customers": 3, "business_customers": 4})


def test_a_blank_count_of_customers_is_at_least_the_businesses():
    shops = {"customers": np.nan, "business_customers": 4}
    nodes = network_of(("S", "a"), ("a", "b"), a=shops, b=7).nodes
    assert nodes["customers"].tolist() == [0, 4, 7]
    assert nodes["business_customers"].tolist() == [0, 4, 0]


def test_a_life_cycle_uses_these_prices_unless_it_has_its_own():
    def outage_usd_per_h(**keys):
        keys |= {"lifecycle.last_year": 2012, "crews.pole_repair_h": {"mean": 8, "sd": 0}}
        scenario = resim.load_scenario({"replicates": 20}, keys)
        years = resim.project_lifecycle(scenario, network=network_of(("S", "a"), a=SHOPS)).years
        return (years["outage_usd"] / years["customer_hours"]).to_numpy()

    assert outage_usd_per_h() == pytest.approx((8 * 25.55 + 2 * 6172) / 80)
    assert outage_usd_per_h(**{"lifecycle.costs.outage_usd_per_customer_h": 5}) == pytest.approx(5)
