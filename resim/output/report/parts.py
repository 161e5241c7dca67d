"""What every report is made of: templates that escape all text, pictures, and the inputs used."""

import base64
import io
from collections.abc import Callable, Iterable, Mapping
from pathlib import PurePath
from typing import Any

import jinja2
from matplotlib.axes import Axes

from resim.core.errors import Note
from resim.core.settings import dotted
from resim.core.version import __version__
from resim.output.figures.style import PAGE_WIDE_IN, detached_axes, save_figure
from resim.simulation.plugins import replacing_argument

_PACKAGE = "resim.output.report"


def template(name: str, package: str = _PACKAGE) -> jinja2.Template:
    """Return one of a package's templates, which may include those of the run's report."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(each) for each in (package, _PACKAGE)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(name)


def picture(draw: Callable[..., Axes], size_in: tuple[float, float] = PAGE_WIDE_IN) -> str:
    """Return a figure as the address of an image that is held in the page."""
    image = io.BytesIO()
    save_figure(draw(ax=detached_axes(size_in)), image)
    return embedded(image.getvalue())


def embedded(png: bytes) -> str:
    """Return an address that holds an image itself."""
    return "data:image/png;base64," + base64.b64encode(png).decode()


def basis(
    scenario: Mapping[str, Any], inputs: Mapping[str, str], notes: Iterable[Note]
) -> dict[str, Any]:
    """Return what ``basis.html`` shows, without any key or file that Python replaced."""
    passed = scenario.get("from_python", {})
    values = dict(dotted(scenario))
    used = [key for key in values if not replacing_argument(key, passed)]
    if values.get("crews.workforce") == "typical":
        used = [key for key in used if key != "crews.count"]
    used.sort(key=lambda key: ("." in key, key))
    return {
        "notes": list(notes),
        "settings": [(key, _shown(key, values[key], inputs)) for key in used],
        "inputs": {
            key: sha256
            for key, sha256 in inputs.items()
            if key == "network" or not replacing_argument(key, passed)
        },
        "version": __version__,
    }


def _shown(key: str, value: object, inputs: Mapping[str, str]) -> str:
    """Return a key's value. A page gets passed on, so it names files but not their folders."""
    is_path = any(name == key or name.startswith(f"{key}/") for name in inputs)
    if is_path or isinstance(value, PurePath):
        return PurePath(str(value)).name
    return f"{value:.10g}" if isinstance(value, float) else str(value)
