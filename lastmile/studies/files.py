"""A study's findings as CSV and PNG files."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from lastmile.errors import InputError
from lastmile.studies.findings import Findings

DOTS_PER_INCH = 110


def prepare_folder(folder: Path) -> None:
    """Create the folder and check that it can be written to, so that no runs are wasted."""
    with _explaining_failure(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def write_findings(name: str, findings: Findings, folder: Path) -> tuple[Path, ...]:
    """Write `NAME.csv`, `NAME-runs.csv` and a PNG for each chart, and return their paths."""
    summary = pd.DataFrame([record for table in findings.tables for record in table.records()])
    frames = {folder / f"{name}.csv": summary, folder / f"{name}-runs.csv": findings.runs}
    charts = {folder / f"{stem}.png": chart for stem, chart in findings.charts.items()}
    with _explaining_failure(folder), warnings.catch_warnings():
        # A station id in a script that the font lacks is drawn as boxes, which says as much as the warning.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for path, frame in frames.items():
            frame.to_csv(path, index=False, float_format="%.10g")
        for path, chart in charts.items():
            chart.savefig(path, dpi=DOTS_PER_INCH)
    return (*frames, *charts)


@contextmanager
def _explaining_failure(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another folder with --output.") from None
