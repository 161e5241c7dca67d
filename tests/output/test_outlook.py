"""Results tell the model's own error apart from the error of sampling."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import resim
from resim.core.text import duration
from resim.output.comparison_answer import comparison_answer
from resim.output.report.page import report_html
from resim.output.run_answer import run_answer
from resim.results.outlook import SAMPLING_ONLY, Range, outlook_of
from tests.scenarios import ROOT, write_case

SPREADS = {"storm_spread": 0.8, "place_spread": 1.0, "crew_spread": 0.5}
NO_SPREAD = {f"observed.{key}": 0.0 for key in SPREADS}


@pytest.fixture
def path(tmp_path):
    law = SPREADS | {"faults_per_km": 5.0, "most_faults_per_km": 50.0}
    keys = "".join(f"{key} = {value}\n" for key, value in law.items())
    path = write_case(tmp_path, f"[hazard]\ngust_mph = 100\n[observed]\n{keys}")
    path.write_text('profile = "observed"\n' + path.read_text(encoding="utf-8"), encoding="utf-8")
    return path


def test_the_times_count_from_the_peak_in_the_replicates_with_an_outage():
    """Ten replicates have no outage. In eleven, 90% are back 0, 1, ... 10 days after the peak."""
    days = np.arange(11)
    struck = pd.DataFrame({"peak_share_out": 0.5 + days / 20, "peak_h": 30.0 - days})
    struck["restored_50_h"] = struck["peak_h"] + 6 * days
    struck["restored_90_h"] = struck["peak_h"] + 24 * days
    table = struck.reindex(range(21), fill_value=0.0).assign(customer_hours=1.0, fault_error=1.0)
    outlook = outlook_of({"observed": SPREADS}, table)
    assert outlook.peak_to_50_h == pytest.approx((6, 30, 54))
    assert outlook.time_label(90) == "From the peak to 90% restored, if power is lost"
    assert outlook.peak_to_90_h._replace(p10=84).ends(duration) == "3.5 to 9.0 days"
    # A fifth of the replicates lie beyond the ends, so equal ends do not make them all alike.
    assert Range(48, 48, 48).ends(duration) == "48 hours to 48 hours"
    assert Range(48, 48, 48).in_brackets(duration) == ""
    assert outlook.sentences("customers")[:2] == [
        "At the peak, 50% of customers are without power (10-to-90% range: 0% to 90%).",
        "In the 11 of 21 replicates with an outage, nine in ten of those cut off have power again "
        "5.0 days after the peak (10-to-90% range: 24 hours to 9.0 days).",
    ]


def test_the_summaries_and_the_report_lead_with_the_range(cli, path, tmp_path):
    done = cli("run", path, "--out", tmp_path / "out", "--full")
    assert done.out.splitlines()[2].startswith("At the peak, ")
    assert done.out.index(SAMPLING_ONLY) < done.out.index("95% interval (sampling)")

    results = resim.load_results(tmp_path / "out")
    outages = results.replicates.query("peak_share_out > 0")
    expected_h = np.percentile(outages["restored_90_h"] - outages["peak_h"], (10, 50, 90))
    saved = json.loads((tmp_path / "out" / "summary.json").read_bytes())["outlook"]
    assert list(saved["peak_to_90_h"].values()) == pytest.approx(expected_h)
    assert saved["model_error_in"] == ["faults", "workforce"]
    assert SAMPLING_ONLY in saved["text"]

    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<strong>At the peak, " in page
    assert "only the error of sampling" in page
    assert "full-time line crew" in page
    assert "crews.count</dt>" not in page


def test_the_band_is_between_the_10th_and_90th_percentiles(path):
    results = resim.run(resim.load_scenario(path))
    row = results.curve.iloc[0]  # A uniform wind strikes at time 0, which is the peak.
    with_power = 1 - results.replicates["peak_share_out"]
    assert row[["p10", "p90"]].tolist() == pytest.approx(np.percentile(with_power, (10, 90)))
    row = results.curve.loc[(results.curve["p10"] - results.curve["p5"]).idxmax()]
    corners = resim.plots.resilience_curve(results).collections[0].get_paths()[0].vertices
    assert set(corners[corners[:, 0] == row["time_h"], 1]) == {row["p10"], row["p90"]}


def test_the_range_claims_only_the_errors_that_were_drawn(path):
    own_crews = resim.run(resim.load_scenario(path, {"crews.count": 2}))
    assert own_crews.outlook.model_error_in == ("faults",)
    assert "2 line crews" in " ".join(run_answer(own_crews).sentences)
    certain = resim.run(resim.load_scenario(path, NO_SPREAD))
    assert certain.outlook is None
    assert "full-time line crew" in " ".join(run_answer(certain).sentences)
    assert resim.load_results(ROOT / "tests" / "fixtures" / "format_1" / "run").outlook is None


def test_one_replicate_and_no_outage_are_not_passed_off_as_a_range(path):
    one = resim.run(resim.load_scenario(path, {"replicates": 1}))
    assert "one draw of the model's own error" in repr(one)
    assert "10-to-90%" not in repr(one)
    calm = resim.run(resim.load_scenario(path, {"hazard.gust_mph": 5}))
    assert repr(calm).startswith("No customers lose power.")
    for results in (one, calm):
        assert (
            "nan"
            not in report_html(replace(results, notes=())).split("</main>")[0].split("<body>")[1]
        )


def test_a_comparison_says_what_its_intervals_hold(cli, path, tmp_path):
    done = cli("compare", path, "--out", tmp_path / "out", "--vary", "site.canopy=0.2,0.6")
    assert SAMPLING_ONLY in done.out
    assert SAMPLING_ONLY in comparison_answer(resim.load_results(tmp_path / "out")).basis
