"""Small towers and storms for tests."""

import numpy as np

from resim.scenario.tower import LatticeFiles
from resim.studies.towers.loads import LoadGroups
from resim.studies.towers.records import Record
from resim.studies.towers.reduced_model import ReducedTower

MAST = {
    "joints": "joint,x_m,y_m,z_m,fixed,weight_n,load_group,load_share\n"
    "0,0,0,0,1,0,,\n1,0,0,0.25,0,0.1,,\n2,0,0,1,0,0.1,,\n3,0,0,2,0,0.1,,\n"
    "top,0,0,3,0,500,sign,1\n",
    "members": "joint_i,joint_j,section,vecxz_x,vecxz_y,vecxz_z\n"
    "0,1,L,0,1,0\n1,2,L,0,1,0\n2,3,L,0,1,0\n3,top,L,0,1,0\n",
    "sections": "section,leg1_mm,leg2_mm,thickness_mm,yield_mpa\nL,210,210,20,250\n",
    "loads": "load_group,force_coefficient,transverse_area_m2,longitudinal_area_m2\nsign,2,4,4\n",
}
"""One upright angle with midlines of 200 mm, 3 m tall, which bends about its weak axis along x."""


def write_lattice(folder, **changed):
    """Write the mast's tables, with any of them replaced."""
    for name, text in (MAST | changed).items():
        (folder / f"{name}.csv").write_text(text)
    return LatticeFiles(**{name: folder / f"{name}.csv" for name in MAST})


def simple_tower(strength_m=0.1, ductility=2.0):
    """Return a reduced tower of one panel and one wire, as strong in every direction."""
    turn = np.radians(np.linspace(0, 90, 5))
    return ReducedTower(
        load_groups=LoadGroups(np.array([8.0, 15.0]), np.array([[30.0, 25.0, 0], [0, 0, 20.0]])),
        periods_s=np.array([0.6, 0.4]),
        damping=np.array([0.02, 0.03]),
        flexibility_m_per_n=np.array([[3e-7, 4e-7], [8e-7, 9e-7]]),
        strength_m=strength_m * np.c_[np.cos(turn), np.sin(turn)],
        ductility=ductility,
    )


def passing_storm(name="storm", intervals=7, from_deg=90.0, veer_deg=40.0):
    """Return a record that rises to 40 m/s and falls again as it veers."""
    phase = np.linspace(-1, 1, intervals)
    return Record(name, 40 * (1 - 0.4 * phase**2), (from_deg + veer_deg / 2 * phase) % 360)
