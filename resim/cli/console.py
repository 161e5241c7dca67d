"""What commands share: their options, and how they print."""

import logging
import os
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from resim.core.errors import InputError, Note
from resim.core.limits import MOST_WORKERS
from resim.core.text import counted

if TYPE_CHECKING:
    from resim.output.answer import Answer, Headline


ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="The scenario's TOML file.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key. May be repeated."),
]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        min=1,
        max=MOST_WORKERS,
        help="Processes to use. By default a long run uses the cores that it has memory for.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on instead."),
]
Resume = Annotated[
    bool, typer.Option("--resume", help="Carry on from where the same command was stopped.")
]
Full = Annotated[
    bool, typer.Option("--full", help="Also print the full tables and every assumption.")
]

_WIDEST_PROSE = 100
_UNWRAPPED_WIDTH = 400  # A table that goes to a file or a pipe keeps each row on one line.
_FIRST_LINE_S, _MOST_BETWEEN_LINES_S = 10.0, 60.0  # Progress in a log has a line this often.


def print_error(error: Exception) -> None:
    """Print why the command failed."""
    print(error if isinstance(error, InputError) else f"Error: {error}", file=sys.stderr)


def print_answer(
    answer: "Answer",
    notes: Iterable[Note],
    full: bool = False,
    print_tables: Callable[[], None] | None = None,
) -> None:
    """Print what a study found, and then its notes.

    Args:
        full: The command's ``--full``, which adds the answer's details and every assumption.
        print_tables: Prints the study's full tables. It is called only if ``full`` is set.
    """
    _print_prose(answer.subject, sys.stdout, bold=True)
    print()
    for sentence in answer.sentences:
        _print_prose(sentence, sys.stdout)
    print()
    if answer.headlines:
        _print_headlines(answer.headlines)
        print()
    for text in filter(None, (answer.basis, *(answer.details if full else ()))):
        _print_prose(text, sys.stdout)
    if full and print_tables:
        print_tables()
    print_notes(notes, full)


def print_paragraph(text: str) -> None:
    """Print some sentences of a result."""
    _print_prose(text, sys.stdout)


def _print_headlines(headlines: Sequence["Headline"]) -> None:
    label_width = max(len(figure.label) for figure in headlines)
    value_width = max(len(figure.value) for figure in headlines)
    for figure in headlines:
        value = _styled(figure.value.rjust(value_width), sys.stdout, bold=True)
        interval = f"  ({figure.interval})" if figure.interval else ""
        print(f"  {figure.label.ljust(label_width)}  {value}{interval}")


def print_notes(notes: Iterable[Note], full: bool = True) -> None:
    """Print assumptions and then warnings, to standard error.

    Args:
        full: Whether to list several assumptions, or to fold them into one line.
    """
    sys.stdout.flush()  # Where both streams go to one file, the results still come first.
    notes = list(notes)
    assumptions = [str(note) for note in notes if note.level == "assumed"]
    if len(assumptions) > 1 and not full:
        assumptions = [
            f"Assumed: {len(assumptions)} things that the inputs do not say. "
            "The report lists them, and so does --full."
        ]
    for text in assumptions:
        _print_prose(text, sys.stderr, indent="  ")
    if warnings := [note for note in notes if note.level == "warning"]:
        print_aside("")
        heading = f"*** {counted(len(warnings), 'warning')} ***"
        _print_prose(heading, sys.stderr, bold=True, colour="yellow")
        for note in warnings:
            _print_prose(str(note), sys.stderr, indent="  ", colour="yellow")
        print_aside("")


def _print_prose(
    text: str, stream: TextIO, indent: str = "", bold: bool = False, colour: str | None = None
) -> None:
    """Print text, which is wrapped between words on a terminal and is one line anywhere else."""
    if stream.isatty():
        width = min(shutil.get_terminal_size().columns - 1, _WIDEST_PROSE)
        text = textwrap.fill(
            text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )
    print(_styled(text, stream, bold, colour), file=stream)


def _styled(text: str, stream: TextIO, bold: bool = False, colour: str | None = None) -> str:
    if not (bold or colour) or not stream.isatty() or os.environ.get("NO_COLOR"):
        return text
    from rich.console import Console

    console = Console(file=stream, markup=False, emoji=False, highlight=False, soft_wrap=True)
    with console.capture() as styled:
        console.print(text, style=f"{'bold' if bold else ''} {colour or ''}".strip(), end="")
    return styled.get()


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Print a table whose first columns are text and whose others are figures."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, header in enumerate(headers):
        justify_left = index < text_columns
        table.add_column(Text(header), justify="left" if justify_left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))  # Text, so that users' brackets are not read as markup.
    Console(width=None if sys.stdout.isatty() else _UNWRAPPED_WIDTH).print(table)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of work done and work in all, which draws a bar on a terminal.

    A file or a pipe gets a line now and then instead, and none if the work is soon done.
    """
    if not sys.stderr.isatty():
        yield _progress_lines(label)
        return

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _progress_lines(label: str) -> Callable[[int, int], None]:
    started_s, due_s = time.monotonic(), _FIRST_LINE_S

    def report(done: int, total: int) -> None:
        nonlocal due_s
        if (spent_s := time.monotonic() - started_s) >= due_s:
            print_aside(f"{label}: {done:,} of {total:,}, after {spent_s:,.0f} s.")
            due_s = spent_s + min(spent_s, _MOST_BETWEEN_LINES_S)

    return report


def print_remarks() -> None:
    """From now on, print what resim logs: that it is compiling, or has started workers."""

    class Remarks(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            print_aside(record.getMessage())  # A progress bar replaces sys.stderr while it shows.

    log = logging.getLogger("resim")
    log.addHandler(Remarks())
    log.setLevel(logging.INFO)
    log.propagate = False


def print_aside(text: str) -> None:
    """Print a remark to standard error, where it does not mix with the results."""
    print(text, file=sys.stderr)
