"""The figures in a run's tables, against paper and against SciPy on the replicates themselves."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import resim
from resim.results.tables import customers_cut
from tests.networks import network_of
from tests.scenarios import NODES, write_case, write_worked_case

KNOWN_DAMAGE = '[damage]\npath = "damage.csv"\n'


def students_interval(values):
    return stats.ttest_1samp(values, 0).confidence_interval()


@pytest.fixture(scope="module")
def one_pole(tmp_path_factory):
    """Only e is down, for a random time, so its 100 of the 200 customers wait ``restored_h``."""
    path = write_case(tmp_path_factory.mktemp("case"), KNOWN_DAMAGE, damage="id\ne\n")
    return resim.run(resim.load_scenario(path, {"replicates": 50, "horizon_h": 18}))


def test_caidi_is_the_outage_of_those_who_lost_power(tmp_path):
    """Of 200 customers, 100 lose power for 3 h and 70 for 7 h: 790 h in 170 interruptions."""
    path = write_case(tmp_path, KNOWN_DAMAGE, damage="id,repair_h\ne,3\nc,4\n")
    results = resim.run(resim.load_scenario(path, {"crews.count": 1, "replicates": 2}))
    expected = {"saidi_h": 790 / 200, "saifi": 170 / 200, "caidi_h": 790 / 170}
    assert results.replicates.iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    assert results.summary["mean"][list(expected)].to_dict() == pytest.approx(expected)


def test_saidi_is_of_customers_and_the_critical_time_of_critical_ones_whatever_is_counted(tmp_path):
    """The 70 customers behind c, among whom are the critical ones, wait 1 h, and 100 wait 3 h."""
    path = write_case(tmp_path, KNOWN_DAMAGE, damage="id,repair_h\ne,3\nc,1\n")
    keys = {"crews.count": 2, "replicates": 1, "quality": "nodes"}
    row = resim.run(resim.load_scenario(path, keys)).replicates.iloc[0]
    assert row["saidi_h"] == pytest.approx(370 / 200)
    assert row[["critical_restored_h", "restored_h"]].tolist() == [1, 3]


def test_an_open_tie_cuts_nobody_off():
    network = network_of(("S", "a", "fuse"), ("S", "b", "fuse"), ("a", "b", "tie"), a=3, b=4)
    assert customers_cut(network).tolist() == [7, 3, 4, 3, 4, 0]  # The nodes, and then the spans.


def test_each_share_restored_has_its_own_time(tmp_path):
    """One crew mends five fused poles, an hour each, leaving 45, 15, 8, 3 and 0 of 100 out."""
    customers = {"a": 55, "b": 30, "c": 7, "d": 5, "e": 3}
    nodes = "id,kind,x_m,y_m,customers\nS,source,0,0,0\n"
    nodes += "".join(f"{name},pole,50,{count},{count}\n" for name, count in customers.items())
    spans = "from,to,device\n" + "".join(f"S,{name},fuse\n" for name in customers)
    damage = "id,repair_h\n" + "".join(f"{name},1\n" for name in customers)
    path = write_case(tmp_path, KNOWN_DAMAGE, nodes, spans, damage=damage)
    row = resim.run(resim.load_scenario(path, {"crews.count": 1, "replicates": 1})).replicates
    names = ["restored_50_h", "restored_90_h", "restored_95_h", "restored_h"]
    assert row.iloc[0][names].tolist() == [1, 3, 4, 5]


def test_the_gap_to_the_bound_is_the_excess_over_it(tmp_path):
    """The best order of the worked case costs 1,190 customer-hours; the trunk last costs 1,800."""
    scenario = resim.load_scenario(write_worked_case(tmp_path), {"replicates": 2})
    mean = resim.run(scenario, dispatch=lambda job: -job.customers_served).summary["mean"]
    assert mean["customer_hours_bound"] == pytest.approx(1190)
    assert mean["gap_to_bound"] == pytest.approx(610 / 1190)


@pytest.mark.parametrize("time_h", [3, 5, 7])
def test_the_curve_has_students_interval_and_the_replicates_percentiles(one_pole, time_h):
    share = np.where(one_pole.replicates["restored_h"] > time_h, 0.5, 1.0)
    row = one_pole.curve.set_index("time_h").loc[time_h]
    assert 0.5 < share.mean() < 1
    # The curve is rounded to seven places.
    assert row["mean"] == pytest.approx(share.mean(), abs=1e-7)
    assert row[["mean_low", "mean_high"]].tolist() == pytest.approx(
        students_interval(share), abs=1e-7
    )
    assert row[["p5", "p50", "p95"]].tolist() == pytest.approx(np.percentile(share, (5, 50, 95)))


def test_each_band_of_the_curve_is_its_own_percentile_at_every_time(one_pole):
    is_out = one_pole.replicates[["restored_h"]].to_numpy() > one_pole.curve["time_h"].to_numpy()
    for percent in (5, 10, 50, 90, 95):
        expected = np.percentile(np.where(is_out, 0.5, 1.0), percent, axis=0)
        assert one_pole.curve[f"p{percent}"].to_numpy() == pytest.approx(expected, abs=1e-6)


def test_a_node_has_students_interval_and_the_replicates_percentiles(one_pole):
    hours = one_pole.replicates["restored_h"]
    row = one_pole.nodes.set_index("id").loc["e"]
    assert row["mean_outage_h"] == pytest.approx(hours.mean())
    assert row[["mean_outage_h_low", "mean_outage_h_high"]].tolist() == pytest.approx(
        students_interval(hours)
    )
    for column, share in (("restored_p50_h", 0.5), ("restored_p90_h", 0.9)):
        assert (hours < row[column] - 1e-4).mean() < share <= (hours <= row[column] + 1e-4).mean()


def test_the_summary_has_the_replicates_percentiles(one_pole):
    hours = 100 * one_pole.replicates["restored_h"]
    row = one_pole.summary.loc["customer_hours"]
    assert row[["p5", "p50", "p95"]].tolist() == pytest.approx(np.percentile(hours, (5, 50, 95)))


def test_a_poles_frequency_of_failure_has_wilsons_interval(tmp_path):
    nodes = pd.read_csv(io.StringIO(NODES)).assign(failure_probability=[0, 0, 0, 0, 0, 0.4])
    results = resim.run(resim.load_scenario(write_case(tmp_path, nodes=nodes.to_csv(index=False))))
    failures = int(results.replicates["failed_poles"].sum())
    row = results.nodes.set_index("id").loc["e"]
    assert 0 < failures < 20
    assert row["failure_frequency"] == failures / 20
    assert row[["failure_frequency_low", "failure_frequency_high"]].tolist() == pytest.approx(
        stats.binomtest(failures, 20).proportion_ci(method="wilson")
    )


def test_the_yearly_chance_and_return_period_follow_from_poissons_law(one_pole):
    """Half a storm comes a year. Three storms in four cost 10 h or more, and one costs 30 h."""
    replicates = one_pole.replicates[:4].assign(customer_hours=[10.0, 0.0, 30.0, 10.0])
    table = replace(one_pole, replicates=replicates, storms_per_year=0.5).exceedance
    chance = 1 - np.exp(-0.5 * np.array([3 / 4, 1 / 4]))
    assert table["customer_hours"].tolist() == [10, 30]
    assert table["annual_probability"].tolist() == pytest.approx(chance)
    assert table["return_period_years"].tolist() == pytest.approx(1 / chance)


def test_the_printed_summary_leaves_out_only_minor_metrics_that_are_zero(tmp_path):
    """A span fails and no pole does. The count of poles is always shown; that of towers is not."""
    path = write_case(tmp_path, KNOWN_DAMAGE, damage="id\nb-e\n")
    text = repr(resim.run(resim.load_scenario(path, {"replicates": 2})))
    assert "Failed poles" in text
    assert "Failed spans" in text
    assert "Failed towers" not in text


def test_the_event_log_has_the_columns_of_the_first_release_in_their_order(one_pole):
    columns = ["replicate", "time_h", "event", "id", "kind", "section", "crew", "customers"]
    assert [name for name in one_pole.events if name in columns] == columns
