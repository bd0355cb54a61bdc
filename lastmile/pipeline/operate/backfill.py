"""Planning a range of days, each from what was known at its night's run."""

import datetime as dt
from dataclasses import dataclass
from functools import partial

from sqlalchemy import Engine

from lastmile.domain.progress import Progress, no_progress
from lastmile.errors import LastmileError
from lastmile.pipeline.calendar import days_from
from lastmile.pipeline.each_day import raise_for_failures, run_each_day
from lastmile.pipeline.evaluate.scoring import score_day
from lastmile.pipeline.plan.day import plan_day
from lastmile.settings import Settings


@dataclass(frozen=True)
class Backfill:
    """What became of each day."""

    published: tuple[dt.date, ...]
    current: tuple[dt.date, ...]
    """Days that kept their plan, because a new one would be the same or because it is live."""
    live: tuple[dt.date, ...]
    """The days in `current` whose plan is live."""
    failed: dict[dt.date, LastmileError]

    def raise_for_failures(self) -> None:
        """Raise one error for all the days that failed, if any did."""
        raise_for_failures(self.failed, len(self.published) + len(self.current))


def backfill(
    engine: Engine,
    settings: Settings,
    first: dt.date,
    last: dt.date,
    *,
    replace_live: bool = False,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> Backfill:
    """Plan and score each day. A live plan is only scored, unless `replace_live` is set. Nothing is paid for."""
    job = partial(backfill_day, replace_live=replace_live)
    results, failed = run_each_day(engine, settings, days_from(first, last), job, workers, progress)
    return Backfill(
        published=tuple(date for date, result in results.items() if result == "published"),
        current=tuple(date for date, result in results.items() if result != "published"),
        live=tuple(date for date, result in results.items() if result == "live"),
        failed=failed,
    )


def backfill_day(engine: Engine, settings: Settings, date: dt.date, *, replace_live: bool) -> str:
    """Plan and score one day, on one core. Returns "published", or else the purpose of the version that stays."""
    result = plan_day(engine, settings, date, purpose="backfill", replace_live=replace_live, threads=1)
    score_day(engine, settings, date)
    return "published" if result.is_new else result.published.provenance.purpose
