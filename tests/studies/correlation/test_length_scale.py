"""The length scale from surveys that are simulated by dense Cholesky."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import resim
from resim.core.geometry import LocalMap
from resim.network.settings import TableOptions
from resim.studies.correlation.length_scale import estimate_length_scale
from resim.studies.correlation.survey import read_survey
from tests.damage.samples import district, simulated_surveys


def survey_of(points_m, failed, **columns):
    return pd.DataFrame({"x_m": points_m[:, 0], "y_m": points_m[:, 1], "failed": failed, **columns})


def test_the_interval_covers_a_known_length():
    """A quick check; ``bench_length_scale`` measures coverage on many more surveys."""
    points_m, count = district(200), 25
    chance = special.ndtr(np.random.default_rng(0).normal(-0.6, 0.5, 200))
    fits = [
        estimate_length_scale(survey_of(points_m, failed, failure_probability=chance), seed=seed)
        for seed, failed in enumerate(simulated_surveys(points_m, chance, 120, count))
    ]
    assert sum(fit.low_m <= 120 <= fit.high_m for fit in fits) >= stats.binom.ppf(0.01, count, 0.95)
    assert np.median([fit.length_m for fit in fits]) == pytest.approx(120, rel=0.25)
    assert np.median([fit.low_m for fit in fits]) > 40
    assert np.median([fit.high_m for fit in fits]) < 400


def test_a_patch_of_weak_poles_is_not_taken_for_correlation_once_probabilities_are_given():
    points_m = district(400)
    chance = np.where(points_m[:, 0] > np.median(points_m[:, 0]), 0.6, 0.02)
    survey = survey_of(points_m, np.random.default_rng(0).random(400) < chance)
    blind = estimate_length_scale(survey)
    assert blind.low_m > 30
    assert "equally likely" in blind.notes[0].text

    # Probabilities that are all too low, as a fragility model's may be, serve as well.
    informed = estimate_length_scale(survey.assign(failure_probability=chance / 4))
    assert informed.low_m == 0
    assert informed.high_m < blind.length_m


def test_the_command_gives_the_same_for_a_utilitys_own_export(cli, tmp_path):
    points_m = district(200)
    failed = simulated_surveys(points_m, 0.3, 120, 1)[0]
    fit = estimate_length_scale(survey_of(points_m, failed))
    assert estimate_length_scale(survey_of(points_m[::-1], failed[::-1])) == fit

    lon, lat = LocalMap(-80.3, 25.8).to_degrees(*points_m.T)
    export = {"Longitude": lon, "Latitude": lat, "Found": np.where(failed, "Broken", "Standing")}
    pd.DataFrame(export).to_csv(tmp_path / "survey.csv", sep=";", decimal=",", encoding="utf-16")
    done = cli("length-scale", tmp_path / "survey.csv", "--column", "failed=Found")
    assert done.code == 0
    assert f"{failed.sum()} of 200 poles failed" in done.out
    assert float(re.search(r"length_m = (\d+)", done.out)[1]) == pytest.approx(fit.length_m, abs=2)


def test_poles_listed_twice_a_little_apart_draw_a_warning():
    points_m, failed = district(200), np.random.default_rng(0).random(200) < 0.3
    once = estimate_length_scale(survey_of(points_m, failed))
    twice = estimate_length_scale(survey_of(np.r_[points_m, points_m + 1], np.r_[failed, failed]))
    assert "listed twice" not in str(once.notes)
    assert "400 poles are within 5 m" in str(twice.notes)


def test_one_patch_of_damage_sets_no_upper_end():
    points_m = district(200)
    fit = estimate_length_scale(survey_of(points_m, points_m[:, 0] > np.median(points_m[:, 0])))
    assert fit.high_m == np.inf
    assert fit.notes[-1].level == "warning"


@pytest.mark.parametrize(
    ("points_m", "failed", "cause"),
    [
        (np.arange(200.0).reshape(-1, 2) * 30, np.arange(100) < 3, "3 failed and 97 standing"),
        (np.arange(200.0).reshape(-1, 2) * 30, np.ones(100), "100 failed and 0 standing"),
        (np.zeros((100, 2)), np.arange(100) < 50, "share their position"),
        (
            np.column_stack((np.r_[0:50, 500:550] * 40.0, np.zeros(100))),
            np.arange(100) < 50,
            "better than all longer ones",
        ),
    ],
)
def test_a_survey_that_cannot_identify_a_length_is_refused(points_m, failed, cause):
    with pytest.raises(resim.InputError, match=f"cannot identify.*{cause}"):
        estimate_length_scale(survey_of(points_m, failed))


@pytest.mark.parametrize(
    ("text", "complaints"),
    [
        (
            "x_m,y_m,failed,failure_probability\n0,,yes,0.1\n50,0,maybe,1.5\n99,0,,\n",
            ["row 2, column y_m", '"maybe"', "1.5 is above 1", "row 4, column failed",
             "row 4, column failure_probability"],
        ),
        ("x_m,y_m,status\n0,0,1\n50,0,standing\n", ['"1" is neither "failed" nor "standing"']),
        ("id,note\n1,a\n", ["no column of positions", 'no column "failed"']),
        ("lon,failed\n-80,yes\n", ['no column "lat"']),
    ],
)  # fmt: skip
def test_faulty_surveys_name_every_problem(cli, tmp_path, text, complaints):
    (tmp_path / "survey.csv").write_text(text)
    done = cli("length-scale", tmp_path / "survey.csv")
    assert done.code == 2
    assert [complaint for complaint in complaints if complaint not in done.err] == []


def test_feet_and_any_spelling_of_failure_are_read(tmp_path):
    path = tmp_path / "survey.csv"
    path.write_text("X (ft),Y (ft),Failed\n0,0,Y\n100,0,0\n200,0,TRUE\n300,0,standing\n")
    survey = read_survey(path, TableOptions())
    assert list(survey.points_m[:, 0]) == pytest.approx([0, 30.48, 60.96, 91.44])
    assert list(survey.failed) == [True, False, True, False]
