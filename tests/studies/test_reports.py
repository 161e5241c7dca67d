"""``resim report`` on the folders that resim 0.1.0 saved for each study. Never regenerate them.

They are as that release wrote them, less their pictures, and their input files are gone. The
expected figures are those that it printed, rounded.
"""

import shutil

import pandas as pd
import pytest

from tests.scenarios import ROOT

STORED = ROOT / "tests" / "fixtures" / "format_1_studies"


def stored(study, tmp_path):
    return shutil.copytree(STORED / study, tmp_path / study)


@pytest.mark.parametrize(
    ("study", "phrases"),
    [
        ("calibrate", ["1.6 faults per km", "7 line crews", "by 21 points", "too old to record"]),
        ("correlation", ["correlation of 0.05", "asks for 0.75", "69% of pairs"]),
        ("harden", ["$29,667 buys 53", "saves 68%", "beats each of 2", "from resim 0.1.0"]),
        ("lifecycle", ["every 8 years does not pay", "$179,000", "$58,200", "more than $149"]),
        ("tower", ["157 mph (70 m/s)", "64 to 77 m/s", "5 of 5"]),
    ],
)
def test_an_old_folder_gets_an_answer_and_a_report(cli, tmp_path, study, phrases):
    folder = stored(study, tmp_path)
    done = cli("report", folder, "--full")
    assert done.code == 0, done.err
    for text in (done.out, (folder / "report.html").read_text(encoding="utf-8")):
        assert [phrase for phrase in phrases if phrase not in text] == []


def test_tables_are_printed_only_when_asked_for(cli, tmp_path):
    folder = stored("correlation", tmp_path)
    assert "732 to 762" not in cli("report", folder).out
    assert "732 to 762" in cli("report", folder, "--full").out


def test_climates_are_not_ranked_and_each_has_its_own_verdict(cli, tmp_path):
    """In a second climate the wind costs ten times as much, so inspection pays only there."""
    folder = stored("lifecycle", tmp_path)
    for name in ("policies", "years", "cycles"):
        table = pd.read_csv(folder / f"{name}.csv")
        worse = table.assign(climate="007")
        if name == "policies":
            worse.loc[0, "discounted_cost_usd"] *= 10
        pd.concat([table, worse]).to_csv(folder / f"{name}.csv", index=False)
    done = cli("report", folder, "--full")
    assert "With no change of climate, inspecting every 8 years does not pay" in done.out
    assert 'With the climate "007", inspection pays.' in done.out
    assert "changed after saving" in done.err


@pytest.mark.parametrize(
    ("content", "complaint"), [(None, "is missing"), ("cell\nsite\n", "can no longer be read")]
)
def test_a_folder_with_a_lost_or_gutted_table_is_refused(cli, tmp_path, content, complaint):
    table = stored("tower", tmp_path) / "curves.csv"
    table.unlink()
    if content:
        table.write_text(content)
    done = cli("report", table.parent)
    assert (done.code, complaint in done.err) == (2, True)
    assert not (table.parent / "report.html").exists()
