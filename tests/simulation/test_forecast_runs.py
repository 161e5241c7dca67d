"""A forecast in runs, studies, result folders and ``resim wind``."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import resim
from resim import plots
from resim.core.errors import InputError
from resim.hazard import forecast
from resim.simulation import site_winds
from tests.hazard.forecasts import CYCLE, LANDING, a_deck, advisory

# The made-up storm passes here about 43 h after its cycle, which is 40 h after its advisory.
MIAMI = {"centre_lon": -80.25, "centre_lat": 25.8}
HOUSTON = {"network.centre_lon": -95.4, "network.centre_lat": 29.8}


@pytest.fixture(scope="module", autouse=True)
def few_members():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forecast, "_NOTED_MEMBERS", 20)
        patch.setattr(site_winds, "SITE_MEMBERS", 40)
        yield


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("forecast") / "advisory.txt"
    path.write_text(advisory([*LANDING, (60, 27.0, 83.0, 60), (72, 28.0, 85.0, 70)]))
    return path


def scenario_of(path, overrides=None):
    tables = {
        "profile": "observed",
        "replicates": 6,
        "time_zone": "America/New_York",
        "network": {"synthetic": {"poles": 150}, **MIAMI},
        "hazard": {"kind": "forecast", "path": path},
    }
    return resim.load_scenario(tables, overrides)


def notes_of(result):
    return " ".join(map(str, result.notes))


@pytest.fixture(scope="module")
def results(path):
    return resim.run(scenario_of(path))


def test_time_0_is_the_advisorys_and_results_speak_in_dates(results):
    assert results.start_utc == "2020-08-30T15:00:00Z"
    assert "own time, Sun 30 Aug 2020 11:00 EDT" in notes_of(results)
    peak_h = results.replicates.query("peak_share_out > 0")["peak_h"]
    assert peak_h.between(28, 56).all()
    assert peak_h.nunique() > 3
    event = results.events.iloc[-1]
    elapsed = pd.Timestamp(event["local_time"]) - pd.Timestamp("2020-08-30 11:00-04:00")
    assert elapsed / pd.Timedelta(hours=1) == pytest.approx(event["time_h"], abs=0.01)


def test_the_curve_is_ticked_with_dates(results):
    ax = plots.resilience_curve(results)
    step_h = ax.get_xticks()[1] - ax.get_xticks()[0]
    assert step_h % 24 == 0
    assert ax.xaxis.get_major_formatter()(48, 0) == "48\nTue 1 Sep"


def test_keys_in_hours_are_given_as_dates_and_warned_of_if_they_end_before_the_storm(path):
    early = {"count": 2, "arrive_h": 0, "leave_h": 24}
    keys = {
        "crews.mutual_aid": {"early": early, "usual": {"count": 1}, "none": {"count": 0}},
        "horizon_h": 30,
        "spares": {"poles": 0, "resupply_poles": 5, "resupply_h": 16},
    }
    text = notes_of(resim.Simulation(scenario_of(path, keys)))
    assert "early.leave_h is Mon 31 Aug 11:00 EDT" in text
    assert "usual.arrive_h is Tue 1 Sep 11:00 EDT" in text
    assert "none.arrive_h" not in text
    assert "early.leave_h is 24, which is before the storm" in text
    assert "horizon_h is 30, which is before the storm" in text
    assert text.count("which is before the storm") == 2
    assert "gains about 10 poles before the storm" in text  # Those of hours 16 and 32.


def test_the_outlook_says_that_its_range_holds_the_forecasts_error(results):
    assert "Each meets another storm and draws" in " ".join(results.outlook.caveats())
    assert "before the storm" not in notes_of(results)


def test_the_observed_profile_adds_its_own_error_to_the_forecasts(results):
    assert results.replicates["fault_error"].nunique() == 6
    assert results.replicates["typical_crews"].max() > 0


def test_a_run_resumes_on_its_own_advisory_and_no_newer_one(tmp_path, path, results):
    own, checkpoint = tmp_path / "latest.txt", tmp_path / "checkpoint"
    own.write_text(path.read_text())

    def stop(done, *_):
        if done >= 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        resim.run(scenario_of(own), checkpoint=checkpoint, progress=stop)
    own.write_text(advisory(cycle=CYCLE + timedelta(hours=6)))
    with pytest.raises(InputError, match=r"hazard\.path|latest\.txt"):
        resim.run(scenario_of(own), checkpoint=checkpoint)
    own.write_text(path.read_text())
    assert resim.run(scenario_of(own), checkpoint=checkpoint).replicates.equals(results.replicates)


def test_a_saved_folder_keeps_its_dates_and_map_when_the_advisory_is_gone(cli, tmp_path, path):
    own, out = tmp_path / "latest.txt", tmp_path / "out"
    own.write_text(path.read_text())
    resim.save_results(resim.run(scenario_of(own, {"replicates": 2})), out)
    own.unlink()
    assert resim.load_results(out).clock.say(0) == "Sun 30 Aug 11:00 EDT"
    assert cli("report", out).code == 0
    page = (out / "report.html").read_text()
    assert "Time 0 is Sun 30 Aug 2020 11:00 EDT" in page
    assert "the picture that was saved with the run" in page


def test_the_map_has_the_members_the_cone_the_coast_and_the_network(results):
    ax = plots.storm_map(results)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["Cone: holds the centre 2 times in 3", "Official track", "Network"]
    assert "Sun 30 Aug 11:00 EDT, 90 kt" in [text.get_text() for text in ax.texts]
    # At 72 h the cone's radius is 102 n mi, which is 1.7 degrees beyond the last point's 28°N.
    assert ax.lines[0].get_ydata().max() == pytest.approx(29.7, abs=0.02)
    _, coast, members, _, network = ax.collections
    assert np.hypot(*(coast.get_paths()[0].vertices - (-80.13, 25.8)).T).min() < 0.1
    assert len(members.get_segments()) == 60 * 138
    assert network.get_offsets().mean(axis=0).tolist() == pytest.approx([-80.25, 25.8], abs=0.05)


def test_variants_meet_the_same_members(path, results):
    compared = resim.compare(scenario_of(path), {"crews.count": [1, 4]})
    failures = compared.replicates.pivot(
        index="replicate", columns="variant", values="failed_spans"
    )
    for variant in failures:
        assert failures[variant].tolist() == results.replicates["failed_spans"].tolist()
    assert "count from different times" not in notes_of(compared)


def test_a_comparison_of_two_cycles_warns_that_their_hours_differ(tmp_path):
    (tmp_path / "deck").write_text(a_deck() + a_deck(cycle=CYCLE + timedelta(hours=6)))
    scenario = scenario_of(tmp_path / "deck", {"replicates": 2})
    compared = resim.compare(scenario, {"hazard.cycle": [2020083012, 2020083018]})
    assert "count from different times" in notes_of(compared)


def test_hardening_is_judged_on_the_members(path, results):
    harden = {"budget_steps": 1, "trim_usd_per_km": 1e4, "design_storms": 10}
    scenario = scenario_of(path, {"harden": harden})
    hardened = resim.harden(scenario, budget_usd=20_000)
    assert len(hardened.plan)
    assert hardened.storms_per_year is None
    assert "design_storms" not in str(hardened.notes)
    unhardened_h = hardened.replicates.iloc[:, 1].tolist()
    assert unhardened_h == pytest.approx(results.replicates["customer_hours"].tolist())


def test_a_flood_comes_with_each_members_own_peak(tmp_path, path, results):
    source = results.nodes.query("kind == 'source'")["id"].iloc[0]
    (tmp_path / "depths.csv").write_text(f"id,depth_m,recedes_h\n{source},3,24\n")
    overrides = {"flood.path": tmp_path / "depths.csv", "crews.count": 3}
    flooded = resim.run(scenario_of(path, overrides))
    assert (flooded.replicates["peak_share_out"] == 1).all()
    assert flooded.replicates["peak_h"].between(28, 56).all()
    assert (flooded.replicates["restored_50_h"] > flooded.replicates["peak_h"] + 24).all()
    assert "same flood, even one whose storm passes far away" in notes_of(flooded)


def test_a_storm_that_cannot_reach_the_network_is_said_to(tmp_path):
    (tmp_path / "advisory.txt").write_text(advisory())
    far = resim.run(scenario_of(tmp_path / "advisory.txt", HOUSTON))
    assert (far.replicates["customer_hours"] == 0).all()
    text = notes_of(far)
    assert "gusts pass" not in text
    assert "cannot reach the network by the forecast's end, Tue 1 Sep 08:00 EDT" in text
    assert "still coming nearer" in text
    assert far.clock.start_utc == datetime(2020, 8, 30, 15)


@pytest.mark.parametrize(
    ("points", "overrides", "words"),
    [
        (LANDING[:4], {}, "ends on Mon 31 Aug 20:00 EDT, before"),
        ([(3, 25.6, 79.9, 100), (12, 26.0, 81.5, 70)], {}, "already about"),
        (LANDING, {"profile": "paper"}, "counts failed poles only"),
    ],
)
def test_what_a_run_leaves_out_is_warned_of(tmp_path, points, overrides, words):
    (tmp_path / "advisory.txt").write_text(advisory(points))
    assert words in notes_of(resim.Simulation(scenario_of(tmp_path / "advisory.txt", overrides)))


def test_resim_wind_adds_the_percentiles_of_the_members(cli, tmp_path, path):
    sites, out = tmp_path / "sites.csv", tmp_path / "winds.csv"
    sites.write_text("name,lon,lat\nMiami,-80.2,25.8\nJacksonville,-81.7,30.3\n")
    done = cli("wind", "--forecast", path, "--sites", sites, "--out", out)
    assert done.code == 0
    assert "most threatened site" in done.out
    winds = pd.read_csv(out, index_col="name")
    miami, far = winds[["gust_p10_ms", "gust_p50_ms", "gust_p90_ms"]].to_numpy()
    assert far[0] < far[1] < far[2] < miami[0] < miami[1] < miami[2]
    # The eyewall's gust is 0.89 x 0.8 x 1.49 times 110 kt, or 60 m/s. A straight line from 110 to
    # 60 kt would have left 44 m/s at the coast.
    assert winds.loc["Miami", "peak_gust_ms"] == pytest.approx(60, abs=3)
    assert winds.loc["Miami", "peak_time_utc"].startswith("2020-09-01T0")
    assert cli("wind", "--forecast", path, "--sites", sites, "--out", out).code == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "Give one of them"),
        (["--track", "a", "--forecast", "b"], "Give one of them"),
        (["--track", "a", "--cycle", "2020083012"], "no cycles"),
        (["--forecast", "sites.csv"], "not a hurricane forecast"),
    ],
)
def test_resim_wind_needs_one_forecast_or_track(cli, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sites.csv").write_text("lon,lat\n-80.2,25.8\n")
    done = cli("wind", *flags, "--sites", "sites.csv", "--out", "winds.csv")
    assert done.code == 2
    assert words in " ".join(done.err.split())
