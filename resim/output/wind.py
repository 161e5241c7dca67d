"""The files of ``resim wind``."""

import io
import tempfile
from collections.abc import Iterable
from pathlib import Path

from resim.core.errors import InputError, Problem
from resim.output.folder import check_new_file, replace_file
from resim.output.tables import write_csv
from resim.simulation.site_winds import ADDED_COLUMNS, FORECAST_COLUMNS, SiteWinds

_LONGEST_HEADER_BYTES = 1024**2
_PNG_HEAD_BYTES = 256


def check_paths(out: Path, plot: Path | None, inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse to replace an input. Without ``overwrite``, replace only what resim wind wrote."""
    rerun = False
    if out.is_file():
        if any(other.exists() and out.samefile(other) for other in inputs):
            raise InputError(Problem(str(out), "", "This is one of the inputs. Name a new file."))
        with out.open("rb") as file:
            header = file.readline(_LONGEST_HEADER_BYTES)
        endings = tuple(",".join(names).encode() for names in (ADDED_COLUMNS, FORECAST_COLUMNS))
        rerun = not header or header.strip().endswith(endings)
    check_new_file(out, (".csv", ".txt"), overwrite or rerun)
    if plot:
        check_new_file(plot, (".png",), overwrite or (rerun and _is_a_plot(plot)))


def _is_a_plot(path: Path) -> bool:
    """Return whether a file is a PNG that names Matplotlib as its maker, as resim's maps do."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b"Software\0Matplotlib" in file.read(_PNG_HEAD_BYTES)


def save_site_winds(winds: SiteWinds, path: Path) -> None:
    """Write the sites and their gusts, so that the file is never seen half written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder) / "winds.csv"
        write_csv(winds.sites, scratch)
        replace_file(path, scratch.read_bytes())


def save_storm_map(winds: SiteWinds, path: Path) -> None:
    """Write the storm's track and swath, or a forecast's members, around the sites, as a PNG."""
    from resim.output.figures.storm import MAP_SIZE_IN, storm_map  # Matplotlib is slow to import.
    from resim.output.figures.style import detached_axes, save_figure

    picture = io.BytesIO()
    save_figure(storm_map(winds, ax=detached_axes(MAP_SIZE_IN)), picture)
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, picture.getvalue())
