"""What every report is made of: a layout that escapes all text, scripts, and the inputs used."""

import base64
import re
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path, PurePath
from typing import Any

import jinja2
from markupsafe import Markup

from resim.core.errors import Note
from resim.core.settings import dotted
from resim.core.version import __version__
from resim.output.answer import Answer
from resim.output.report.packing import PageData
from resim.simulation.plugins import replacing_argument

REPORT = "report.html"

_PACKAGE = "resim.output.report"


class _CompiledTemplates(jinja2.BytecodeCache):
    """Keeps templates compiled from one page to the next, as each page has its own environment."""

    def __init__(self) -> None:
        self._kept: dict[str, bytes] = {}

    def load_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        bucket.bytecode_from_string(self._kept.get(bucket.key, b""))

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        self._kept[bucket.key] = bucket.bytecode_to_string()


_COMPILED = _CompiledTemplates()


def render_report(name: str, answer: Answer, basis: Mapping[str, Any], **content: Any) -> str:
    """Return a report: one HTML page that needs no network.

    Args:
        name: A template that extends ``layout.html`` and fills its block ``sections``.
        answer: What the page opens with.
        basis: What it ends with, from :func:`basis`.
        content: What the template shows: text, tables, charts and maps.
    """
    return template(name).render(basis, answer=answer, **content)


def template(name: str) -> jinja2.Template:
    """Return a template to render once. It collects the data of its figures as it shows them."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(_PACKAGE),
        bytecode_cache=_COMPILED,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals |= {"page_data": PageData(), "shipped": _shipped}
    return environment.get_template(name)


def _shipped(path: str, package: str = _PACKAGE) -> Markup:
    """Return a script or a style sheet of an installed package, without importing that package."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"Reports need the package {package}. Install resim again.")
    text = (Path(spec.origin).parent / path).read_text(encoding="utf-8")
    # A browser's tools would go looking for the source map.
    return Markup(re.sub(r"\n//# sourceMappingURL=\S+", "", text))


def embedded(png: bytes) -> str:
    """Return an address that holds an image itself."""
    return "data:image/png;base64," + base64.b64encode(png).decode()


def basis(
    scenario: Mapping[str, Any], inputs: Mapping[str, str], notes: Iterable[Note]
) -> dict[str, Any]:
    """Return what a report ends with, without any key or file that Python replaced."""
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
