"""`lastmile status`."""

import datetime as dt
from typing import TYPE_CHECKING

import typer

from lastmile.cli.options import ConfigOption, JsonOption, read_settings
from lastmile.cli.output import print_json, print_text

if TYPE_CHECKING:
    from lastmile.domain.publication import PublishedPlan
    from lastmile.pipeline.operate.status import ServiceStatus


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: lastmile status --json")(status)


def status(as_json: JsonOption = False, config: ConfigOption = None) -> None:
    """Tell how fresh the data is and whether the next day has a plan. Exits with 1 if something needs attention."""
    from lastmile.pipeline.operate.status import service_status
    from lastmile.store.database import open_database

    settings = read_settings(config)
    with open_database(settings) as engine:
        health = service_status(engine, settings, dt.datetime.now(dt.UTC))
    if as_json:
        print_json(_as_json(health))
    else:
        print_text("\n".join(_as_lines(health)))
    if health.problems:
        raise typer.Exit(1)


def _as_json(health: "ServiceStatus") -> dict[str, object]:
    return {
        "ok": not health.problems,
        "problems": health.problems,
        "next_day": health.next_day.isoformat(),
        "next_plan": _next_plan_as_json(health.next_plan) if health.next_plan else None,
        "on_duty": [_on_duty_as_json(published) for published in health.on_duty],
        "last_trip_at": _iso(health.freshness.last_trip_at),
        "positions_at": _iso(health.freshness.positions_at),
        "outdated_days": [date.isoformat() for date in health.outdated_days],
    }


def _next_plan_as_json(published: "PublishedPlan") -> dict[str, object]:
    return {
        "version": published.version,
        "status": published.proposal.status,
        "published_at": _iso(published.published_at),
        "warnings": published.proposal.warnings,
    }


def _on_duty_as_json(published: "PublishedPlan") -> dict[str, object]:
    return {
        "date": published.day.date.isoformat(),
        "version": published.version,
        "holds_from": published.revision.holds_from.isoformat() if published.revision else None,
    }


def _as_lines(health: "ServiceStatus") -> list[str]:
    lines = [
        f"Last trip   {_local(health.freshness.last_trip_at)}",
        f"Positions   {_local(health.freshness.positions_at)}",
    ]
    for published in health.on_duty:
        since = f", re-planned {_local(published.revision.holds_from)}" if published.revision else ""
        lines.append(f"On duty     {published.day.date}: version {published.version}{since}")
    plan = health.next_plan
    if plan:
        lines.append(f"Next day    {health.next_day}: version {plan.version}, published {_local(plan.published_at)}")
        lines += [f"Warning     {warning}" for warning in plan.proposal.warnings]
    else:
        lines.append(f"Next day    {health.next_day}: no plan yet")
    days = health.outdated_days
    if days:
        lines.append(f"Outdated    late or undone loads bear on {len(days)} day(s), from {days[0]} to {days[-1]}")
    if health.problems:
        lines += [f"Problem     {problem}" for problem in health.problems]
    else:
        lines.append("All is well.")
    return lines


def _iso(moment: dt.datetime | None) -> str | None:
    return moment.isoformat(timespec="seconds") if moment else None


def _local(moment: dt.datetime | None) -> str:
    return f"{moment:%Y-%m-%d %H:%M}" if moment else "none"
