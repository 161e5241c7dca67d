from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from resim.core.errors import InputError
from resim.scenario.tower import LatticeFiles, TowerSettings
from resim.studies.towers import fibre_model
from resim.studies.towers.calibration import load_calibration, load_lattice
from resim.studies.towers.lattice import read_lattice
from tests.studies.towers.models import MAST, write_lattice

# The mast's thin-walled angle: t b³/12 and t b³/3 about its axes.
STIFFNESS_NM2 = 199.948e9 * 0.02 * 0.2**3 / np.array([12, 3])


@pytest.fixture
def opensees():
    pytest.importorskip("openseespy.opensees")


@pytest.fixture
def tower115(data):
    tables = {
        name: data / f"towers/tower115_{name}.csv" for name in ("joints", "members", "sections")
    }
    loads = Path(__file__).with_name("tower115_loads.csv")
    return read_lattice(LatticeFiles(**tables, loads=loads))[0]


def test_angles_match_the_fibre_sections_of_the_115_kv_tower(data, tower115):
    published = pd.read_csv(data / "towers/tower115_sections.csv")
    for angle, row in zip(tower115.sections, published.itertuples(), strict=True):
        # That model cuts an angle into other fibres, and overlaps its legs a little at the heel.
        assert angle.area_m2.sum() == pytest.approx(row.area_m2, rel=0.025)
        assert angle.area_m2 @ angle.y_m**2 == pytest.approx(row.Iz_m4, rel=0.08)
        assert angle.area_m2 @ angle.z_m**2 == pytest.approx(row.Iy_m4, rel=0.08)
        assert angle.heel_m == pytest.approx((row.ys_m, row.zs_m), abs=5e-4)
        stress_m2 = angle.residual * angle.area_m2
        assert stress_m2 @ np.c_[angle.y_m, angle.z_m, angle.y_m**0] == pytest.approx(0, abs=1e-15)


@pytest.mark.usefixtures("opensees")
def test_the_115_kv_tower_has_its_periods(tower115):
    assert fibre_model.elastic_properties(tower115).periods_s == pytest.approx(
        [0.637, 0.376], rel=0.02
    )


def test_wires_count_once_for_each_share(tower115):
    assert tower115.load_groups.drag_m2[-2:, 2] == pytest.approx([3 * 8.4, 2 * 3.0])
    assert tower115.load_groups.heights_m[-2:] == pytest.approx([13.4112, 17.9832])


@pytest.mark.usefixtures("opensees")
def test_a_mast_bends_sways_and_yields_as_a_cantilever(tmp_path):
    mast = read_lattice(write_lattice(tmp_path))[0]
    elastic = fibre_model.elastic_properties(mast)
    flexibility = 3**3 / (3 * STIFFNESS_NM2)
    assert elastic.flexibility_m_per_n[0, 0] == pytest.approx(flexibility[0], rel=0.02)
    assert elastic.periods_s[0] == pytest.approx(
        2 * np.pi * np.sqrt(500 / 9.81 * flexibility[0]), rel=0.02
    )

    # The plastic moment about the weak axis is fy t b² / (2 √2); hardening adds a little.
    plastic_n = 250e6 * 0.02 * 0.2**2 / 8**0.5 / 3
    factor, _ = fibre_model.pushover(mast, elastic, np.array([[plastic_n / 10, 0]]))
    assert 10 < factor[-1] < 12

    slowly_n = np.linspace(0, 1, 40)[:, None, None] * [plastic_n, 0]
    peak_m = fibre_model.window_peak_m(mast, elastic, 0.3 * slowly_n)
    assert peak_m == pytest.approx(0.3 * plastic_n * flexibility[0], rel=0.03)
    assert fibre_model.window_peak_m(mast, elastic, 1.5 * slowly_n) == np.inf


def test_the_shipped_calibration_is_that_of_the_shipped_tables():
    settings = TowerSettings()
    assert load_calibration(settings)[0].fingerprint == load_lattice(settings)[0].fingerprint


@pytest.mark.parametrize(
    ("table", "old", "new", "complaint"),
    [
        (
            "members",
            "3,top",
            "3,tip",
            r'row 5, column joint_j: "tip" is not in .* Did you mean "top"',
        ),
        ("members", "2,3,L,0,1,0\n", "", "row 5: No members lead from this joint to a support"),
        ("members", "0,1,L,0,1,0", "0,1,L,0,0,1", "row 2: vecxz is zero or runs along"),
        ("members", "0,1,L,0,1,0", "0,1,L,0,1,", "row 2: Part of vecxz is blank"),
        ("joints", "0,0,0,0,1", "0,0,0,0,0", "No joint is a support"),
        ("joints", "2,0,0,1,", "2,0,0,2,", "row 4: The member's two joints are in one place"),
        ("joints", "\n2,", "\n1,", '"1" is repeated'),
        ("joints", "sign,1", "sign,0.5", "add to 0.5. Make them add to 1"),
        ("joints", "500", "0", "Fewer than 4 free joints have a weight"),
        ("sections", "250", "", "Give the yield stress once"),
        ("loads", "4,4", "4,", "row 2: Give transverse_area_m2 and longitudinal_area_m2"),
    ],
)
def test_a_faulty_table_is_refused_with_its_row(tmp_path, table, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        read_lattice(write_lattice(tmp_path, **{table: MAST[table].replace(old, new)}))
