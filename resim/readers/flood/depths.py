"""The depth of water at each asset, from whatever ``[flood]`` names.

A level is not a depth, feet are not metres, and a class is not a number. Where a file leaves any of
that open, it is refused with the key that settles it.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from resim.core.arrays import Bools, Floats
from resim.core.errors import InputError, Note, Problem, assumed, key_problem, refuse, warning
from resim.core.text import counted, listed
from resim.core.units import M_PER_FT, M_PER_UNIT
from resim.damage.flood import Water
from resim.damage.flood_settings import DEEPEST_M, FloodSettings, is_raster
from resim.network.model import Network
from resim.readers.flood.raster import RasterSample, sample_raster
from resim.readers.flood.table import (
    FLOOD_COLUMNS,
    GROUND_COLUMNS,
    HIGHEST_LAND_M,
    LOWEST_LAND_M,
    PlacedTable,
    read_placed_table,
)

# In the NHC's maps class N is N − 1 to N ft deep, 21 is over 20 ft, and 255 is dry or not covered.
_SLOSH_DEPTHS_M = {0: 0.0, 255: 0.0} | {code: (code - 0.5) * M_PER_FT for code in range(1, 22)}
_SLOSH_LEVEE = 99

_LEVEL_NAME = re.compile(
    r"level|elev|(?<![a-z])(wse|wsel|zeta|maxele|stage|navd|ngvd|msl)(?![a-z])"
)
_UNIT_SPELLINGS = {
    "m": ("m", "meter", "meters", "metre", "metres"),
    "cm": ("cm", "centimeter", "centimeters", "centimetre", "centimetres"),
    "mm": ("mm", "millimeter", "millimeters", "millimetre", "millimetres"),
    "ft": ("ft", "foot", "feet", "us survey foot", "ftus", "us-ft"),
}
# A map of depths has dry land on it somewhere. A map of levels often runs on under the land.
_WET_SHARE_OF_LEVELS = 0.99
_LOWEST_DEPTH_M = -10.0  # Depths worked out as level less ground are negative on dry land.
_LONGEST_H = 10_000
_LEVEL_KEYS = ("ground_path", "ground_m", "datum_offset_m")
_AS_LEVELS = (
    'Set flood.values = "level", and give the ground\'s heights in flood.ground_path or '
    "flood.ground_m."
)


def read_water(settings: FloodSettings, network: Network) -> Water:
    """Return the water at each asset. A span with no row of its own takes its worse end's."""
    reader = _WaterReader(settings, network)
    if is_raster(settings.path):
        depth_m, recedes_h = reader.from_raster(), np.full(len(network.asset_keys), np.nan)
    else:
        depth_m, recedes_h = reader.from_table()
    if settings.recedes_path is not None:
        recedes_h = np.where(np.isnan(recedes_h), reader.hours(settings.recedes_path), recedes_h)
    depth_m, recedes_h = _with_spans(depth_m, recedes_h, network, settings)
    return Water(np.fmax(depth_m, 0.0), recedes_h, (*reader.notes, *reader.idle_key_notes()))


def _with_spans(
    depth_m: Floats, recedes_h: Floats, network: Network, settings: FloodSettings
) -> tuple[Floats, Floats]:
    """Fill in the spans that have no row of their own.

    Such a span takes the depth of its deeper end, and the time of the end that crews reach last.
    """
    ends = network.spans[["from_node", "to_node"]].to_numpy(np.int64)
    end_m = np.fmax(depth_m[ends], 0.0)
    end_h = np.where(np.isnan(recedes_h[ends]), settings.recedes_h, recedes_h[ends])
    is_deep = end_m >= np.minimum(settings.work_depth_m, end_m.max(axis=1, keepdims=True))
    later_end = ends[np.arange(len(ends)), np.where(is_deep, end_h, -1.0).argmax(axis=1)]
    spans = np.arange(len(ends)) + len(network.nodes)
    lacks_row = np.isnan(depth_m[spans])
    depth_m, recedes_h = depth_m.copy(), recedes_h.copy()
    depth_m[spans[lacks_row]] = end_m.max(axis=1)[lacks_row]
    recedes_h[spans[lacks_row]] = recedes_h[later_end[lacks_row]]
    return depth_m, recedes_h


class _WaterReader:
    """Reads a flood's files into arrays with an entry for each asset, NaN where none is given."""

    def __init__(self, settings: FloodSettings, network: Network) -> None:
        self.settings, self.network = settings, network
        self.notes: list[Note] = []
        self._idle: dict[str, str] = {}  # What each key that had no effect needs.
        self._read_raster = self._has_positions = self._read_table = False

    def from_table(self) -> tuple[Floats, Floats]:
        """Return the depths and the hours of the table in ``flood.path``."""
        settings = self.settings
        table = read_placed_table(
            settings.path,
            FLOOD_COLUMNS,
            self.network,
            settings.units,
            "flood.units",
            settings.within_m,
        )
        self._note_table(table, "units")
        reading = table.reading
        if "depth_m" not in table and "level_m" not in table:
            message = (
                "No column gives the water. Name it depth_m or depth_ft if it is above the ground, "
                "and level_m or level_ft if it is above a datum. The other columns are "
                f"{listed(reading.unused, most=12) or 'none'}."
            )
            raise InputError(Problem(reading.source, "", message))
        name = "depth_m" if "depth_m" in table else "level_m"
        held = name.removesuffix("_m")
        if settings.values not in (None, held):
            message = (
                f'It is "{settings.values}", but the column "{reading.headers[name]}" of '
                f"{reading.name} is read as a {held}. Remove the key, as a table's header says "
                "what it holds: depth_m or level_m, and never a class."
            )
            raise InputError(key_problem("flood.values", message))
        values = table.at_assets(name)
        if settings.gaps != "dry":
            blank = np.unique(table.row_of[(table.row_of >= 0) & np.isnan(values)])
            message = 'The cell is blank. Fill it, or set flood.gaps = "dry" if blanks are dry.'
            reading.complain(name, dict.fromkeys(blank.tolist(), message))
            refuse(reading.all_problems())
        if unlisted := int(np.isnan(values[: len(self.network.nodes)]).sum()):
            text = f"{reading.name} gives no water for {counted(unlisted, 'node')}, taken as dry."
            self.notes.append(assumed(text))
        if name == "level_m":
            own_m = table.at_assets("ground_m") if "ground_m" in table else None
            values = self._above_ground(values, reading.name, own_m)
        else:
            self._idle |= dict.fromkeys(_LEVEL_KEYS, f"levels, and {reading.name} gives depths")
            if "level_m" in table:
                text = f"{reading.name} has both depths and levels. The depths are used."
                self.notes.append(assumed(text))
        return values, table.at_assets("recedes_h")

    def from_raster(self) -> Floats:
        """Return the depths of the raster in ``flood.path``."""
        settings, path = self.settings, Path(str(self.settings.path))
        sample = self._sample(path)
        refuse(_meaning_problems(settings, sample, path))
        self._settle_gaps(sample, path)
        if settings.values in ("classes", "slosh_classes"):
            return self._padded(self._class_depths_m(sample, path))
        metres = self._padded(
            sample.values * _metres_per_unit(settings.units, "units", sample, path)
        )
        if settings.values == "level":
            self._refuse_beyond(metres, LOWEST_LAND_M, HIGHEST_LAND_M, path, "m")
            return self._above_ground(metres, path.name, None)
        self._refuse_beyond(metres, _LOWEST_DEPTH_M, DEEPEST_M, path, "m")
        if sample.whole_bytes and settings.units in ("m", "ft"):
            text = f"{path.name} holds whole numbers. If they are classes, give flood.classes."
            self.notes.append(warning(text))
        if _is_wet_throughout(sample):
            text = f"{path.name} has no dry land from edge to edge. Check that it is not a level."
            self.notes.append(warning(text))
        return metres

    def hours(self, path: Path) -> Floats:
        """Return the hours of the raster in ``flood.recedes_path``."""
        hours = self._padded(self._sample(path).values)
        self._refuse_beyond(hours, 0, _LONGEST_H, path, "h")
        return hours

    def idle_key_notes(self) -> Iterator[Note]:
        """Warn of the keys that the files, now that they are read, turn out to have no use for."""
        idle = dict(self._idle)
        if not self._read_raster:
            idle["no_data"] = "a raster"
        if self._read_table and not self._has_positions:
            idle["within_m"] = "a table that places its rows by position"
        for key, need in idle.items():
            value = getattr(self.settings, key)
            if value != FloodSettings.model_fields[key].default:
                shown = getattr(value, "name", value)
                yield warning(f"flood.{key} = {shown} has no effect: it needs {need}.")

    def _above_ground(self, level_m: Floats, name: str, own_ground_m: Floats | None) -> Floats:
        """Return depths from levels, given any ground heights in the levels' own table."""
        settings, problems = self.settings, []
        has_ground = settings.ground_path is not None or settings.ground_m is not None
        if own_ground_m is None and not has_ground:
            message = (
                f"{name} holds water levels, which are not depths until the ground is taken off. "
                "Give its heights here, as a GeoTIFF or a table, or one height in flood.ground_m."
            )
            problems.append(key_problem("flood.ground_path", message))
        if settings.datum_offset_m is None:
            message = (
                f"The levels in {name} and the ground's heights may count from different datums, "
                "such as mean sea level and NAVD88. Enter 0 if they share one, or else how far "
                "the levels' zero lies above the ground's."
            )
            problems.append(key_problem("flood.datum_offset_m", message))
        refuse(problems)
        assert settings.datum_offset_m is not None
        ground_m = self._ground_m()
        if own_ground_m is not None:
            if not (~np.isnan(level_m) & np.isnan(own_ground_m)).any():
                need = f"a level with no ground beside it, and {name} has none"
                self._idle |= dict.fromkeys(("ground_path", "ground_m"), need)
            ground_m = np.where(np.isnan(own_ground_m), ground_m, own_ground_m)
        if (unknown := ~np.isnan(level_m) & np.isnan(ground_m)).any():
            message = (
                f"The ground has no height at {self._named(unknown)}, where {name} has a level. "
                "Add the heights that are missing."
            )
            raise InputError(key_problem("flood.ground_path", message))
        depth_m = level_m + settings.datum_offset_m - ground_m
        if (too_deep := depth_m > DEEPEST_M).any():
            message = (
                f"The water would be up to {depth_m[too_deep].max():,.0f} m deep at "
                f"{self._named(too_deep)}. Check this offset, the units of both heights, and "
                "whether a figure stands for no value (flood.no_data)."
            )
            raise InputError(key_problem("flood.datum_offset_m", message))
        return depth_m

    def _ground_m(self) -> Floats:
        settings, path = self.settings, self.settings.ground_path
        if path is None:
            height_m = np.nan if settings.ground_m is None else settings.ground_m
            return np.full(len(self.network.asset_keys), height_m)
        if isinstance(path, Path) and is_raster(path):
            sample = self._sample(path)
            factor = _metres_per_unit(settings.ground_units, "ground_units", sample, path)
            ground_m = self._padded(sample.values * factor)
            self._refuse_beyond(ground_m, LOWEST_LAND_M, HIGHEST_LAND_M, path, "m")
            return ground_m
        table = read_placed_table(
            path,
            GROUND_COLUMNS,
            self.network,
            settings.ground_units,
            "flood.ground_units",
            settings.within_m,
        )
        self._note_table(table, "ground_units")
        return table.at_assets("ground_m")

    def _class_depths_m(self, sample: RasterSample, path: Path) -> Floats:
        settings = self.settings
        depths_m = dict(_SLOSH_DEPTHS_M) if settings.values == "slosh_classes" else {}
        if settings.classes:
            factor = M_PER_UNIT[settings.units or "m"]  # Classes were refused without a unit.
            depths_m |= {int(code): depth * factor for code, depth in settings.classes.items()}
        else:
            self._idle["units"] = "flood.classes, as the NHC's classes are always in feet"
        codes = sample.values
        if (unknown := ~np.isnan(codes) & ~np.isin(codes, list(depths_m))).any():
            found = listed([f"{code:g}" for code in np.unique(codes[unknown])])
            message = (
                f"{path.name} has {found} at {self._named(unknown)}. Give the depth that each "
                "code stands for, as in { 99 = 0 }."
            )
            if settings.units is None:
                message += ' Give their unit too, "m" or "ft", in flood.units.'
            if settings.values == "slosh_classes" and (codes == _SLOSH_LEVEE).any():
                message += " 99 is land behind a levee, whose depth the map leaves open."
            raise InputError(key_problem("flood.classes", message))
        if settings.values == "slosh_classes":
            text = (
                f"Each class of {path.name} is read as the middle of its foot. Such a map is the "
                "worst of many storms at each place, so no one storm floods all that it shows."
            )
            self.notes.append(assumed(text))
        return np.array([depths_m.get(code, np.nan) for code in codes.tolist()])

    def _settle_gaps(self, sample: RasterSample, path: Path) -> None:
        """Refuse nodes at which a raster has no value, unless the scenario says they are dry."""
        gaps = {
            "has no value at": np.isnan(sample.values) & sample.inside,
            "does not cover": ~sample.inside,
        }
        texts = [f"{path.name} {what} {self._named(at)}" for what, at in gaps.items() if at.any()]
        if self.settings.gaps == "dry":
            self.notes += [assumed(f"{text}, taken as dry.") for text in texts]
        else:
            remedy = 'That may mean dry, or not known. If it means dry, enter "dry".'
            refuse(key_problem("flood.gaps", f"{text}. {remedy}") for text in texts)

    def _refuse_beyond(
        self, values: Floats, least: float, most: float, path: Path, unit: str
    ) -> None:
        if (wrong := (values < least) | (values > most)).any():
            message = (
                f"{path.name} is outside {least:,g} to {most:,g} {unit} at {self._named(wrong)}, "
                f"the first with {values[wrong][0]:.6g} {unit}. If the figure in the file stands "
                "for no value, enter it here. If not, check what the file holds, and in what unit."
            )
            raise InputError(key_problem("flood.no_data", message))

    def _sample(self, path: Path) -> RasterSample:
        self._read_raster = True
        return sample_raster(path, self.network, self.settings.no_data)

    def _note_table(self, table: PlacedTable, units_key: str) -> None:
        self.notes += table.notes
        self._read_table = True
        self._has_positions |= "lon" in table or "x_m" in table
        if not table.used_units:
            self._idle[units_key] = f"a header with no unit, and {table.reading.name} has none"

    def _padded(self, at_nodes: Floats) -> Floats:
        return np.append(at_nodes, np.full(len(self.network.spans), np.nan))

    def _named(self, marked: Bools) -> str:
        return listed(self.network.asset_ids.iloc[np.flatnonzero(marked)].tolist(), most=3)


def _meaning_problems(
    settings: FloodSettings, sample: RasterSample, path: Path
) -> Iterator[Problem]:
    """Yield what leaves the meaning of a raster's cells open, or contradicts the scenario."""
    values = settings.values
    if values is None:
        yield key_problem(
            "flood.values",
            f'A raster does not say what it holds. Enter "depth" if {path.name} is above the '
            'ground, "level" if it is above a datum such as sea level, and "classes" or '
            '"slosh_classes" if it holds codes. Levels need flood.ground_path too.',
        )
    if values == "depth" and (doubt := _doubt_of_depths(sample, path)):
        yield key_problem("flood.values", doubt)
    if values == "classes" and not settings.classes:
        message = "Give the depth that each code stands for, as in { 0 = 0, 1 = 0.5, 2 = 1.5 }."
        yield key_problem("flood.classes", message)
    if settings.units is None:
        if values in ("classes", "slosh_classes"):
            if settings.classes:
                yield key_problem("flood.units", 'Enter "m" or "ft" for flood.classes.')
        elif _declared_unit(sample) is None:
            yield _no_unit("units", path)


def _doubt_of_depths(sample: RasterSample, path: Path) -> str:
    """Return why a raster that is said to hold depths seems not to, or ""."""
    if sample.whole_bytes == 1:
        return (
            f'{path.name} holds bytes, as maps of classes do. Enter "slosh_classes" for the NHC\'s '
            'storm surge risk maps, or else "classes", with each code\'s depth in flood.classes.'
        )
    name = path.stem.lower()
    if "depth" in name:
        return ""
    if _LEVEL_NAME.search(name):
        reason = "is named as a water level"
    elif _is_wet_throughout(sample):
        reason = "has no dry land from edge to edge, and so looks like a water level"
    else:
        return ""
    return (
        f"{path.name} {reason}, which is not a depth above the ground. {_AS_LEVELS} If it does "
        'hold depths, put "depth" in the file\'s name.'
    )


def _is_wet_throughout(sample: RasterSample) -> bool:
    return bool(len(sample.survey) and (sample.survey > 0).mean() >= _WET_SHARE_OF_LEVELS)


def _declared_unit(sample: RasterSample) -> str | None:
    return next((unit for unit, words in _UNIT_SPELLINGS.items() if sample.unit in words), None)


def _no_unit(key: str, path: Path) -> Problem:
    message = f'{path.name} does not declare its unit. Enter "m", "cm", "mm" or "ft".'
    return key_problem(f"flood.{key}", message)


def _metres_per_unit(given: str | None, key: str, sample: RasterSample, path: Path) -> float:
    """Return the size of a raster's unit, which the scenario or the file itself must name."""
    declared = _declared_unit(sample)
    if given and declared and given != declared:
        message = f'It is "{given}", but {path.name} declares "{sample.unit}". Correct one of them.'
        raise InputError(key_problem(f"flood.{key}", message))
    if not (unit := given or declared):
        raise InputError(_no_unit(key, path))
    return M_PER_UNIT[unit]
