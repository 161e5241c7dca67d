"""The ``resim`` command. Each subcommand imports what it needs only when it runs."""

import gc
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from resim.cli import inputs, runs, studies
from resim.cli.console import print_error, print_remarks
from resim.cli.interrupts import stopping_on_interrupt
from resim.core.errors import ResimError
from resim.core.version import __version__

_COMMANDS: dict[str, Callable[..., None]] = {
    "init": runs.init_command,
    "check": runs.check_command,
    "run": runs.run_command,
    "compare": runs.compare_command,
    "report": runs.report_command,
    "import": inputs.import_command,
    "export": runs.export_command,
    "wind": inputs.wind_command,
    "correlation": studies.correlation_command,
    "length-scale": inputs.length_scale_command,
    "calibrate": studies.calibrate_command,
    "crews": studies.crews_command,
    "harden": studies.harden_command,
    "lifecycle": studies.lifecycle_command,
    "tower": studies.tower_command,
    "fit": inputs.fit_command,
}
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"resim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Simulate hurricane damage, outages and restoration on power distribution networks."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input exits with 2, and a failing disk with 1."""
    try:
        with stopping_on_interrupt():
            app(arguments, prog_name="resim")
    except ResimError as error:
        print_error(error)
        sys.exit(2)
    except OSError as error:
        print_error(error)
        sys.exit(1)


def script() -> None:
    """Run the command line as a process of its own."""
    # Imports and set-up make millions of lasting objects. Searching them for garbage, as they are
    # made and again at exit, would take a good part of a short run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    print_remarks()
    try:
        main()
    finally:
        gc.freeze()
