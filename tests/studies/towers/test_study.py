import json
import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from resim.core.errors import InputError, ResimError
from resim.scenario.load import load_scenario
from resim.scenario.tower import TowerSettings
from resim.studies.towers.calibration import load_calibration, load_lattice
from resim.studies.towers.inputs import chosen_records
from resim.studies.towers.lattice import read_lattice
from resim.studies.towers.reduced_model import SHIPPED
from resim.studies.towers.study import check_inputs, tower
from tests.browser import MARKUP
from tests.studies.towers.models import MAST, write_lattice

# Only the core of each storm, to be quick.
QUICK = {
    "storms": 60,
    "trim_share": 0.9,
    "selection": {"method": "components", "records": 8},
    "levels_ms": [45, 55, 65, 75, 85, 95],
    "refinements": 2,
}


def study(**keys):
    return tower(load_scenario({"tower": keys}))


@pytest.fixture(scope="module")
def full():
    return study(**QUICK)


def test_a_cell_gets_eight_reduced_order_curves_with_intervals(full):
    curves = full.curves
    assert curves.columns[:6].tolist() == [
        "cell",
        "orientation_deg",
        "median_ms",
        "beta",
        "lon",
        "lat",
    ]
    assert curves["orientation_deg"].tolist() == [0, 22.5, 45, 67.5, 90, 112.5, 135, 157.5]
    assert set(zip(curves["model"], curves["collapses"], strict=True)) == {("reduced-order", 8)}
    assert curves["median_ms"].between(curves["median_low_ms"], curves["median_high_ms"]).all()
    # A gust at collapse is near the steady speed that pushes the fibre model over.
    pushovers = json.loads((SHIPPED / "calibration.json").read_text())["pushovers"]
    steady_ms = [row["collapse_ms"] for row in pushovers]
    assert curves["median_ms"].between(0.8 * min(steady_ms), max(steady_ms)).all()


def test_a_truncated_ida_gives_the_median_of_the_full_one(full, tmp_path):
    # Cut, as the paper does, where about two records in three have collapsed.
    fallen = full.ida[full.ida["outcome"] == "collapsed"]
    first_ms = fallen.groupby(["orientation_deg", "record"])["level_ms"].min()
    cut_ms = full.ida["orientation_deg"].map(first_ms.groupby("orientation_deg").quantile(0.6))
    full.ida[full.ida["level_ms"] <= cut_ms].to_csv(tmp_path / "ida.csv", index=False)
    cut = study(ida=str(tmp_path / "ida.csv"))
    assert cut.curves["collapses"].mean() < 6.5
    assert cut.curves["median_ms"].tolist() == pytest.approx(full.curves["median_ms"], rel=0.05)
    assert "lower bounds" in cut.notes[0].text


def test_the_command_fits_another_solvers_ida_and_labels_it(cli, tmp_path):
    rows = [f"=r{i},{g},{top}" for i, falls in enumerate((50, 60, 72)) for g, top in (
        (falls - 20, (falls - 20) ** 2 / 1e4), (falls - 0.001, falls**2 / 1e4), (falls, ""),
    )]  # fmt: skip
    (tmp_path / "ida.csv").write_text("\n".join(["record,gust_ms,top_m", *rows]))
    (tmp_path / "s.toml").write_text('[tower]\nida = "ida.csv"\nfit = "moments"\nadded_beta = 0.2')
    command = ("tower", tmp_path / "s.toml", "--out", tmp_path / "out")

    refused = cli(*command)
    assert (refused.code, "0 failures" in refused.err) == (2, True)
    assert cli(*command, "--set", "tower.nonconvergence=collapse").code == 0
    (curve,) = pd.read_csv(tmp_path / "out/curves.csv").itertuples()
    assert (curve.median_ms, curve.beta) == pytest.approx(
        (60, np.hypot(np.log(1.2), 0.2)), rel=1e-4
    )
    assert (curve.model, curve.fit) == ("external", "moments")
    assert {"fragility.png", "ida.png", "capacities.csv"} < {
        p.name for p in (tmp_path / "out").iterdir()
    }
    # 60 m/s × exp(-1.645 × 0.271) is 38.4 m/s.
    shown = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "134 mph (60 m/s), and a chance of 1 in 20 at 86 mph (38 m/s)" in shown


def test_the_report_of_several_cells_leads_with_the_weakest(full, check_report, tmp_path):
    weaker = full.ida.assign(cell=MARKUP, gust_ms=full.ida["gust_ms"] / 2)
    both = pd.concat([full.ida, weaker]).query("orientation_deg == 0")
    with mock.patch("resim.studies.towers.result._MOST_CELLS_PLOTTED", 0):
        study(ida=both).save(tmp_path / "out")
    shown = check_report(tmp_path / "out")
    assert f"weakest, in {MARKUP} on a line that runs at 0° from north" in shown
    assert f"({full.curves['median_ms'][0] / 2:.0f} m/s), and a chance of 1 in 20" in shown


def test_saved_records_give_the_same_runs_when_read_back(full, tmp_path):
    two = full.records[full.records["record"].isin(full.records["record"].unique()[:2])]
    two.to_csv(tmp_path / "records.csv", index=False)
    again = study(**QUICK | {"records": str(tmp_path / "records.csv"), "refinements": 5})
    both = again.ida.merge(full.ida, on=["record", "orientation_deg", "level_ms"])
    assert len(both) == full.ida["record"].isin(two["record"]).sum()
    assert both["top_m_x"].tolist() == pytest.approx(both["top_m_y"], rel=1e-4, nan_ok=True)


def test_without_scikit_learn_only_the_autoencoder_is_refused(monkeypatch):
    for module in ("sklearn", "sklearn.neural_network"):
        monkeypatch.setitem(sys.modules, module, None)
    cells, notes = chosen_records(TowerSettings(storms=80), 1)
    assert len(cells[0].records) == 16
    assert "principal components, as scikit-learn is not installed" in notes[-1].text
    with pytest.raises(ResimError, match="needs the package scikit-learn"):
        chosen_records(TowerSettings(storms=80, selection={"method": "autoencoder"}), 1)


def test_a_damaged_or_foreign_calibration_is_refused(tmp_path):
    stored = json.loads((SHIPPED / "calibration.json").read_text())
    (tmp_path / "bad.json").write_text(json.dumps(stored | {"periods_s": [0.2, -1]}))
    with pytest.raises(InputError, match="key periods_s"):
        study(calibration=str(tmp_path / "bad.json"))
    lattice = write_lattice(tmp_path).model_dump(mode="json")
    with pytest.raises(InputError, match="made for another tower"):
        study(lattice=lattice, calibration=str(SHIPPED / "calibration.json"))
    with pytest.raises(InputError, match="has no calibration"):
        study(lattice=lattice)
    assert "--calibrate" in check_inputs(load_scenario({"tower": {"lattice": lattice}}))[0].text


def test_a_users_mast_is_calibrated_and_validated(cli, check_report, tmp_path):
    pytest.importorskip("openseespy.opensees")
    write_lattice(tmp_path)
    files = "".join(f'{name} = "{name}.csv"\n' for name in MAST)
    yaws = "calibration_yaws_deg = [0]\nvalidation_yaws_deg = [200]"
    (tmp_path / "s.toml").write_text(f"[tower]\n{yaws}\n[tower.lattice]\n{files}")
    done = cli("tower", tmp_path / "s.toml", "--out", tmp_path / "out", "--calibrate", "--validate")
    assert done.code == 0, done.err
    (window,) = pd.read_csv(tmp_path / "out/validation.csv").itertuples()
    assert abs(window.peak_error) < 0.10
    assert abs(window.failure_error) < 0.15
    assert "Yes: in 1 fresh window, it misses" in check_report(tmp_path / "out")
    # 0.613 × 8 m² × (0.793 v)² × 3 m reaches the plastic moment, 70.7 kN m, at v = 87.5 m/s.
    pushover = json.loads((tmp_path / "out/calibration.json").read_text())["pushovers"][0]
    assert 87.5 < pushover["collapse_ms"] < 1.1 * 87.5


def test_angles_of_the_same_area_but_another_shape_need_their_own_calibration(tmp_path):
    equal = read_lattice(write_lattice(tmp_path))[0]
    sections = MAST["sections"].replace("210,210", "300,120")
    unequal = read_lattice(write_lattice(tmp_path, sections=sections))[0]
    assert unequal.sections[0].area_m2.sum() == pytest.approx(equal.sections[0].area_m2.sum())
    assert not unequal.has_fingerprint(equal.fingerprint)


def test_the_fingerprint_that_the_first_release_stored_is_still_accepted():
    assert load_lattice(TowerSettings())[0].has_fingerprint("09a483cdea3c12a4")


def test_a_calibration_that_misses_its_own_windows_says_so(tmp_path):
    stored = json.loads((SHIPPED / "calibration.json").read_text())

    def notes():
        (tmp_path / "c.json").write_text(json.dumps(stored))
        return str(load_calibration(TowerSettings(calibration=tmp_path / "c.json"))[1])

    assert "fitted to" not in notes()
    stored["windows"][0] |= {"fibre_stands_ms": 40, "fibre_falls_ms": 62.5, "reduced_falls_ms": 65}
    assert "30% off" in notes()


@pytest.mark.parametrize(("roughness_m", "phrase"), [(0.3, "too often"), (0.003, "too seldom")])
def test_curves_for_other_ground_than_a_runs_gusts_say_so(roughness_m, phrase):
    keys = {"storms": 30, "turbulence": {"roughness_m": roughness_m}}
    assert phrase in str(check_inputs(load_scenario({"tower": keys})))


@pytest.mark.parametrize(("step_ms", "warned"), [(1, False), (10, True)])
def test_moments_of_runs_too_far_apart_to_show_the_scatter_say_so(tmp_path, step_ms, warned):
    rows = ["record,gust_ms,top_m,outcome"]
    for capacity_ms in (58.5, 61.5, 62.5, 63.5, 64.5, 66.5):
        stands_ms = capacity_ms // step_ms * step_ms
        rows += [
            f"r{capacity_ms},{stands_ms},0.1,stood",
            f"r{capacity_ms},{stands_ms + step_ms},,collapsed",
        ]
    (tmp_path / "ida.csv").write_text("\n".join(rows))
    notes = study(ida=str(tmp_path / "ida.csv"), fit="moments").notes
    assert ("too far apart" in str(notes)) == warned
