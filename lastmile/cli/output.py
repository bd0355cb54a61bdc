"""Results on standard output; logs and progress on standard error."""

import io
import json
import logging
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from lastmile.domain.progress import Progress
from lastmile.domain.text import one_line, printable
from lastmile.errors import LastmileError

SECONDS_BETWEEN_LOGGED_PROGRESS = 10
MOST_ROWS_FITTED = 500
"""Fitting a table to the screen takes half a millisecond a row, so a longer one is only aligned."""

log = logging.getLogger(__name__)


def as_message(text: str) -> str:
    """Text for standard error. Its later lines are indented, so that a line feed in users' text forges no message."""
    return re.sub(r"\n(?! )", "\n  ", printable(text))


def buffer_standard_output() -> None:
    """Give standard output a buffer if it has none, as under PYTHONUNBUFFERED.

    Without one, Python silently drops what a full disk did not take.
    """
    raw = getattr(sys.stdout, "buffer", None)
    if isinstance(raw, io.FileIO):
        own_file = io.FileIO(raw.fileno(), "w", closefd=False)
        sys.stdout = io.TextIOWrapper(io.BufferedWriter(own_file), sys.stdout.encoding, sys.stdout.errors)


def encode_standard_output(encoding: str | None = None) -> None:
    """Have standard output escape a letter that it cannot encode, and not fail. `encoding` replaces the locale's."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def write_out(text: str) -> None:
    """Write to standard output at once, so that a full disk is reported here and not when Python exits."""
    try:
        print(text, end="", flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        # What is still buffered would fail again at the exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise LastmileError(
            f"Cannot write to standard output: {error.strerror}. What it holds is incomplete. "
            "Make room or send it elsewhere, and run the command again."
        ) from None


def print_text(text: str) -> None:
    """Print a line, without the control characters that users' text may hold."""
    write_out(printable(text) + "\n")


def print_json(value: object) -> None:
    write_out(json.dumps(value, allow_nan=False) + "\n")


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """Print cells as plain text. The columns after the first `text_columns` are aligned to the right."""
    lines = [[one_line(str(cell)) for cell in row] for row in rows]
    if len(lines) > MOST_ROWS_FITTED:
        print_text("\n".join(["", title, *_aligned([list(headers), *lines], text_columns)]))
        return
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        is_text = position < text_columns
        table.add_column(Text(header), justify="left" if is_text else "right", overflow="fold")
    for cells in lines:
        table.add_row(*map(Text, cells))
    print_text(f"\n{title}")
    console = Console()
    with console.capture() as drawn:
        console.print(table)
    write_out(drawn.get())


def _aligned(lines: Sequence[Sequence[str]], text_columns: int) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    formats = [f"{{:{'<' if position < text_columns else '>'}{width}}}" for position, width in enumerate(widths)]
    return ["  ".join(formats).format(*cells) for cells in lines]


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """A callback that shows progress: as a bar on a terminal, and else as a logged line now and then."""
    if not sys.stderr.isatty():
        yield _logged_progress(label)
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _logged_progress(label: str) -> Progress:
    last_logged = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last_logged
        if time.monotonic() - last_logged >= SECONDS_BETWEEN_LOGGED_PROGRESS:
            last_logged = time.monotonic()
            log.info("%s: %d of %d", label, done, total)

    return report


class _StandardErrorHandler(logging.Handler):
    """Looks `sys.stderr` up for each line, since a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + as_message(self.format(record)), file=sys.stderr)


def log_to_standard_error() -> None:
    """Send lastmile's own log, from the level INFO up, to standard error."""
    logger = logging.getLogger("lastmile")
    logger.handlers = [_StandardErrorHandler()]
    logger.setLevel(logging.INFO)
