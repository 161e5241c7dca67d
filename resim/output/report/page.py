"""One HTML page that needs no network. The template escapes everything that it is given."""

import base64
import io
from collections.abc import Callable
from functools import partial
from pathlib import PurePath
from typing import Any

import jinja2
from matplotlib.axes import Axes

from resim.core.settings import dotted
from resim.core.version import __version__
from resim.output.figures import curves
from resim.output.figures.crews import crew_timeline
from resim.output.figures.style import detached_axes, save_figure
from resim.output.report import story
from resim.output.report.map_data import map_data
from resim.results.comparison import Comparison, variant_table
from resim.results.metrics import METRICS
from resim.results.model import Results, summary_table
from resim.simulation.plugins import replacing_argument

_WIDE_IN = (9.0, 4.2)


def report_html(results: Results | Comparison) -> str:
    """Return the page of a run or of a comparison."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("resim.output.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    if isinstance(results, Results):
        content = _run_content(results) | {"finding": story.run_finding(results), "compared": None}
    else:
        content = _run_content(results.baseline) | {
            "finding": story.comparison_finding(results),
            "compared": _comparison_content(results),
        }
    page = environment.get_template("page.html")
    return page.render(
        content,
        from_python=story.given_from_python(results),
        notes=results.notes,
        version=__version__,
    )


def _run_content(results: Results) -> dict[str, Any]:
    seasonal = results.storms_per_year is not None
    has_events = (results.events["replicate"] == results.logged["median"]).any()
    return {
        "headlines": story.headlines(results),
        "curve": _picture(partial(curves.resilience_curve, results)),
        "exceedance": _picture(partial(curves.exceedance_curve, results)) if seasonal else None,
        "timeline": _picture(partial(crew_timeline, results)) if has_events else None,
        "map": map_data(results),
        "assets": story.assets_that_matter(results),
        "summary": summary_table(results.summary, len(results.replicates)),
        "settings": _settings_used(results),
        "inputs": _inputs_used(results),
    }


def _settings_used(results: Results) -> list[tuple[str, str]]:
    """Return the keys and their values, top-level keys first, but none that Python replaced."""
    passed = results.scenario.get("from_python", {})
    values = dict(dotted(results.scenario))
    used = [key for key in values if not replacing_argument(key, passed)]
    used.sort(key=lambda key: ("." in key, key))
    return [(key, _shown(key, values[key], results)) for key in used]


def _inputs_used(results: Results) -> dict[str, str]:
    """Return the hashes of the network that ran, and of the files that Python did not replace."""
    passed = results.scenario.get("from_python", {})
    return {
        key: sha256
        for key, sha256 in results.inputs.items()
        if key == "network" or not replacing_argument(key, passed)
    }


def _comparison_content(comparison: Comparison) -> dict[str, Any]:
    return {
        "label": METRICS[comparison.metric].label,
        "keys": len(comparison.keys),
        "table": variant_table(comparison.table, comparison.keys, comparison.metric),
        "findings": comparison.findings,
        "curve": _picture(partial(curves.resilience_curve, comparison)),
        "metric": _picture(partial(curves.metric_by_variant, comparison)),
        "baseline": comparison.table["variant"].iat[0],
    }


def _picture(draw: Callable[..., Axes]) -> str:
    image = io.BytesIO()
    save_figure(draw(ax=detached_axes(_WIDE_IN)), image)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def _shown(key: str, value: object, results: Results) -> str:
    """Return a key's value. A page gets passed on, so it names files but not their folders."""
    is_path = any(name == key or name.startswith(f"{key}/") for name in results.inputs)
    if is_path or isinstance(value, PurePath):
        return PurePath(str(value)).name
    return f"{value:.10g}" if isinstance(value, float) else str(value)
