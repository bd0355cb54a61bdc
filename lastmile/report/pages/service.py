"""The service report as a page to print or send, as JSON, and as CSV files."""

import json
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from lastmile.domain.contract import Rule
from lastmile.report.data.rows import rows_as_csv, rows_as_json
from lastmile.report.html import render
from lastmile.report.pictures.line_chart import line_chart
from lastmile.report.service import ServiceReport
from lastmile.report.terms import DisplayTerms
from lastmile.report.wording import counted, figure, money

MOST_ROWS_LISTED = 15


def service_page(report: ServiceReport, terms: DisplayTerms, zone: ZoneInfo) -> str:
    tables = {
        name: [dict(zip(table, row, strict=True)) for row in _rows(table)] for name, table in report.tables.items()
    }
    lines = {
        kind: {day["date"]: 100 * day[f"{kind}_share"] for day in tables["days"] if day["availability"] is not None}
        for kind in ("empty", "full")
    }
    return render(
        "service.html",
        report=report,
        totals=_totals(report),
        terms=terms,
        zone=zone,
        rules=[_in_words(rule, terms, report) for rule in report.rules],
        chart=line_chart(lines) if len(lines["empty"]) > 1 else None,
        most_rows=MOST_ROWS_LISTED,
        **tables,
    )


def service_as_json(report: ServiceReport, zone: ZoneInfo) -> dict[str, Any]:
    """The report as `--json` prints it. Its keys are part of the public interface."""
    tables = {
        name: json.loads("".join(rows_as_json(list(table.columns), [_rows(table)], zone)))
        for name, table in report.tables.items()
    }
    return {"from": report.first.isoformat(), "to": report.last.isoformat(), "totals": _totals(report), **tables}


def service_as_csv(report: ServiceReport, zone: ZoneInfo) -> dict[str, str]:
    """Each table's text, by its name."""
    return {
        name: "".join(rows_as_csv(list(table.columns), [_rows(table)], zone)) for name, table in report.tables.items()
    }


def _rows(table: pd.DataFrame) -> list[list[Any]]:
    """Plain values, with None for what is unknown."""
    rows: list[list[Any]] = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return rows


def _totals(report: ServiceReport) -> dict[str, Any]:
    return {name: None if pd.isna(value) else value for name, value in report.totals.items()}


def _in_words(rule: Rule, terms: DisplayTerms, report: ServiceReport) -> str:
    opens, closes = (f"{minute // 60 % 24:02}:{minute % 60:02}" for minute in (rule.hours.opens, rule.hours.closes))
    covered = report.tables["stations"]["station_id"].isin(rule.neighbours).sum()
    sentences = [
        f"From {opens} to {closes}, {counted(covered, 'station')} may be empty or full for at most "
        f"{figure(rule.max_minutes)} minutes at a time."
    ]
    if any(rule.neighbours.values()):
        sentences.append("The clock runs only while no neighbour makes up for the station.")
    if rule.cost_per_hour:
        sentences.append(f"Each further hour costs {money(rule.cost_per_hour, terms)}.")
    return " ".join(sentences)
