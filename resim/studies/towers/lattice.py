"""Read and check the four tables that describe a lattice tower."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from resim.core.arrays import Floats, Ints
from resim.core.columns import Column, Table
from resim.core.errors import InputError, Note, Problem, assumed, refuse
from resim.core.text import counted, did_you_mean
from resim.readers.tables.reading import read_table
from resim.scenario.tower import LatticeFiles
from resim.studies.towers.fibre_model import Lattice, angle_section
from resim.studies.towers.loads import LoadGroups

JOINT_COLUMNS = (
    Column("joint", "text", "a name that no other joint has", required=True, aliases=("id",)),
    Column("x_m", "number", "metres across the line", required=True, minimum=-500, maximum=500),
    Column("y_m", "number", "metres along the line", required=True, minimum=-500, maximum=500),
    Column("z_m", "number", "metres above the ground", required=True, minimum=-10, maximum=500),
    Column("fixed", "flag", "yes for a support", default=0),
    Column(
        "weight_n",
        "number",
        "the weight of steel and wires at the joint in newtons",
        default=0,
        minimum=0,
        maximum=1e8,
        aliases=("lumped_weight_n",),
    ),
    Column("load_group", "text", "the panel or wire whose wind force the joint takes"),
    Column(
        "load_share",
        "number",
        "the share of one panel's or one wire's force that it takes",
        minimum=0,
        maximum=100,
    ),
)

MEMBER_COLUMNS = (
    Column("joint_i", "text", "the joint at one end", required=True, aliases=("from",)),
    Column("joint_j", "text", "the joint at the other end", required=True, aliases=("to",)),
    Column("section", "text", "the name of the member's section", required=True),
    Column("vecxz_x", "number", "x of a vector along the angle's weak axis"),
    Column("vecxz_y", "number", "y of that vector"),
    Column("vecxz_z", "number", "z of that vector"),
)

SECTION_COLUMNS = (
    Column("section", "text", "a name that no other section has", required=True, aliases=("id",)),
    Column("leg1_mm", "number", "one leg's width in mm", required=True, minimum=15, maximum=600),
    Column("leg2_mm", "number", "the other's width in mm", required=True, minimum=15, maximum=600),
    Column("thickness_mm", "number", "the thickness in mm", required=True, minimum=1, maximum=80),
    Column("yield_mpa", "number", "the yield stress in MPa", minimum=100, maximum=1500),
    Column("fy_pa", "number", "the yield stress in Pa instead", minimum=1e8, maximum=1.5e9),
)

LOAD_COLUMNS = (
    Column("load_group", "text", "a name that no other group has", required=True),
    Column(
        "force_coefficient",
        "number",
        "about 3 for a lattice panel, and 1 for a wire",
        required=True,
        minimum=0.1,
        maximum=10,
    ),
    Column(
        "transverse_area_m2",
        "number",
        "the area of a panel's face in wind across the line in m²",
        minimum=0,
        maximum=1000,
    ),
    Column(
        "longitudinal_area_m2",
        "number",
        "the area of its face in wind along the line in m²",
        minimum=0,
        maximum=1000,
    ),
    Column("diameter_mm", "number", "a wire's diameter in mm", minimum=1, maximum=500),
    Column("span_m", "number", "a wire's wind span in metres", minimum=1, maximum=5000),
)

_VECTOR = ["vecxz_x", "vecxz_y", "vecxz_z"]
_PANEL = ["transverse_area_m2", "longitudinal_area_m2"]
_WIRE = ["diameter_mm", "span_m"]
_MOST_ROWS = {"joint": 5_000, "member": 10_000, "section": 1_000, "load group": 100}


def read_lattice(files: LatticeFiles) -> tuple[Lattice, list[Note]]:
    """Return a tower and what was assumed of it, or raise the problems of all four tables."""
    tables: list[Table] = []
    problems: list[Problem] = []
    for path, columns in (
        (files.joints, JOINT_COLUMNS),
        (files.members, MEMBER_COLUMNS),
        (files.sections, SECTION_COLUMNS),
        (files.loads, LOAD_COLUMNS),
    ):
        try:
            tables.append(read_table(path, columns))
        except InputError as error:
            problems += error.problems
    refuse(problems)
    lattice, notes = _build_lattice(*tables)
    return lattice, [note for table in tables for note in table.notes] + notes


def _build_lattice(
    joints: Table, members: Table, sections: Table, loads: Table
) -> tuple[Lattice, list[Note]]:
    """Return the tower that the tables describe, and what was assumed of it."""
    refuse(_size_problems(joints, members, sections, loads))
    refuse(
        [
            *_name_problems(joints, members, sections, loads),
            *_row_problems(members, sections, loads),
        ]
    )
    ends = np.c_[
        _rows(members, "joint_i", joints, "joint"), _rows(members, "joint_j", joints, "joint")
    ]
    xyz_m = _values(joints, ["x_m", "y_m", "z_m"])
    fixed, weight_n, share = np.nan_to_num(_values(joints, ["fixed", "weight_n", "load_share"])).T
    group_of = _rows(joints, "load_group", loads, "load_group")
    shares = (group_of == np.arange(len(loads.frame))[:, None]) * share
    local_z, given = _values(members, _VECTOR), ~np.isnan(_values(members, _VECTOR)[:, 0])
    refuse(
        [
            *_frame_problems(joints, members, xyz_m, ends, local_z),
            *_load_problems(joints, loads, group_of, shares),
        ]
    )
    local_z[~given] = _heel_outwards(xyz_m, ends[~given])

    sizes_m = _values(sections, ["leg1_mm", "leg2_mm", "thickness_mm"]) / 1e3
    yield_pa = np.nanmax(_values(sections, ["yield_mpa", "fy_pa"]) * (1e6, 1), axis=1)
    units = shares.sum(axis=1, keepdims=True)
    area_m2 = np.c_[_values(loads, _PANEL), _values(loads, _WIRE).prod(axis=1) / 1e3]
    drag_m2 = units * _values(loads, ["force_coefficient"]) * np.nan_to_num(area_m2)
    lattice = Lattice(
        xyz_m=xyz_m,
        fixed=fixed > 0,
        weight_n=weight_n,
        ends=ends,
        local_z=local_z,
        section_of=_rows(members, "section", sections, "section"),
        sections=tuple(angle_section(*row) for row in np.c_[sizes_m, yield_pa].tolist()),
        shares=shares / units,
        load_groups=LoadGroups(shares / units @ xyz_m[:, 2], drag_m2),
    )
    if given.all():
        return lattice, []
    blank = counted(int((~given).sum()), "member")
    return lattice, [assumed(f"The heel faces outwards on {blank} with no vecxz.")]


def _values(table: Table, names: list[str]) -> Floats:
    return np.array(table.frame.reindex(columns=names), dtype=np.float64)


def _texts(table: Table, name: str) -> pd.Series:
    return table.frame.reindex(columns=[name])[name].astype(object)


def _rows(table: Table, name: str, named: Table, key: str) -> Ints:
    """Return the row of ``named`` that each of a column's cells names, or -1."""
    return np.asarray(pd.Index(named.frame[key]).get_indexer(_texts(table, name)), dtype=np.int64)


def _heel_outwards(xyz_m: Floats, ends: Ints) -> Floats:
    start_m, end_m = xyz_m[ends[:, 0]], xyz_m[ends[:, 1]]
    centre_m = (xyz_m.min(axis=0) + xyz_m.max(axis=0)) / 2
    outwards = ((start_m + end_m) / 2 - centre_m) * (1, 1, 0)
    # A member that points at the tower's axis has no outside, and turns its heel up or along x.
    local_z = np.cross(outwards, end_m - start_m)
    for instead in ((0, 0, 1), (1, 0, 0)):
        unsettled = np.linalg.norm(local_z, axis=1) < 1e-6
        local_z[unsettled] = np.cross(instead, (end_m - start_m)[unsettled])
    return np.asarray(local_z / np.linalg.norm(local_z, axis=1, keepdims=True))


def _problems_where(table: Table, wrong: object, column: str, message: str) -> Iterator[Problem]:
    return (table.problem(int(row), column, message) for row in np.flatnonzero(np.asarray(wrong)))


def _size_problems(*tables: Table) -> Iterator[Problem]:
    for table, (noun, most) in zip(tables, _MOST_ROWS.items(), strict=True):
        if len(table.frame) > most:
            message = f"{counted(len(table.frame), noun)} are too many. Keep to {most:,}."
            yield Problem(table.source, "", message)


def _name_problems(
    joints: Table, members: Table, sections: Table, loads: Table
) -> Iterator[Problem]:
    for table, key in ((joints, "joint"), (sections, "section"), (loads, "load_group")):
        for row in np.flatnonzero(table.frame[key].duplicated()).tolist():
            message = f'"{table.frame[key].iat[row]}" is repeated. Give each row its own name.'
            yield table.problem(row, key, message)
    for table, column, named, key in (
        (members, "joint_i", joints, "joint"),
        (members, "joint_j", joints, "joint"),
        (members, "section", sections, "section"),
        (joints, "load_group", loads, "load_group"),
    ):
        names, known = _texts(table, column), named.frame[key]
        for row in np.flatnonzero(names.notna() & ~names.isin(known)).tolist():
            remedy = did_you_mean(names.iat[row], known) or "Add it there."
            yield table.problem(
                row, column, f'"{names.iat[row]}" is not in {named.source}. {remedy}'
            )


def _row_problems(members: Table, sections: Table, loads: Table) -> Iterator[Problem]:
    parts = np.isfinite(_values(members, _VECTOR)).sum(axis=1)
    message = "Part of vecxz is blank. Give all three of its columns, or none."
    yield from _problems_where(members, (parts > 0) & (parts < 3), "", message)
    stresses = np.isfinite(_values(sections, ["yield_mpa", "fy_pa"])).sum(axis=1)
    message = "Give the yield stress once, as yield_mpa or as fy_pa."
    yield from _problems_where(sections, stresses != 1, "", message)
    *legs_mm, thickness_mm = _values(sections, ["leg1_mm", "leg2_mm", "thickness_mm"]).T
    message = "This is over half of a leg's width. Check the units."
    yield from _problems_where(
        sections, 2 * thickness_mm > np.min(legs_mm, axis=0), "thickness_mm", message
    )
    panel, wire = (np.isfinite(_values(loads, names)).sum(axis=1) for names in (_PANEL, _WIRE))
    message = f"Give {' and '.join(_PANEL)} for a panel, or else {' and '.join(_WIRE)} for a wire."
    is_panel, is_wire = (panel == 2) & (wire == 0), (wire == 2) & (panel == 0)
    yield from _problems_where(loads, ~(is_panel | is_wire), "", message)
    if not panel.any():
        yield Problem(loads.source, "", "No row is a panel. Add the areas of the tower itself.")


def _frame_problems(
    joints: Table, members: Table, xyz_m: Floats, ends: Ints, local_z: Floats
) -> Iterator[Problem]:
    along_m = xyz_m[ends[:, 1]] - xyz_m[ends[:, 0]]
    length_m = np.linalg.norm(along_m, axis=1)
    message = "The member's two joints are in one place. Move one, or remove the member."
    yield from _problems_where(members, length_m < 1e-3, "", message)
    across_m = np.linalg.norm(np.cross(along_m, local_z), axis=1)
    parallel = (length_m >= 1e-3) & (across_m <= 1e-3 * length_m * np.linalg.norm(local_z, axis=1))
    message = "vecxz is zero or runs along the member. Point it across the member."
    yield from _problems_where(members, parallel, "", message)

    fixed = _values(joints, ["fixed"])[:, 0] > 0
    if not fixed.any():
        yield Problem(joints.source, "", "No joint is a support. Put 1 in the column fixed.")
        return
    links = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(xyz_m), len(xyz_m)))
    _, piece = connected_components(links, directed=False)
    message = "No members lead from this joint to a support. Add some, or remove the joint."
    yield from _problems_where(joints, ~np.isin(piece, piece[fixed]), "", message)
    if (_values(joints, ["weight_n"])[~fixed] > 0).sum() < 4:
        message = "Fewer than 4 free joints have a weight, and so a mass. Fill in weight_n."
        yield Problem(joints.source, "", message)


def _load_problems(
    joints: Table, loads: Table, group_of: Ints, shares: Floats
) -> Iterator[Problem]:
    shared = _values(joints, ["load_share"])[:, 0] > 0
    message = "Give both load_group and a load_share above 0, or neither."
    yield from _problems_where(joints, shared != (group_of >= 0), "", message)
    panel = np.isfinite(_values(loads, _PANEL)[:, 0])
    for row, total in enumerate(shares.sum(axis=1)):
        if total == 0 or (panel[row] and abs(total - 1) > 0.02):
            goal = "1" if panel[row] else "the number of wires"
            message = f"Its shares in {joints.source} add to {total:g}. Make them add to {goal}."
            yield loads.problem(row, "", message)
