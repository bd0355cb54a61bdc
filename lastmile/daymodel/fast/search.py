"""The two stages of the fast path."""

from lastmile.daymodel.fast.autonomous import search_autonomous
from lastmile.daymodel.fast.master import Master
from lastmile.daymodel.fast.model import Model
from lastmile.daymodel.fast.record import Record
from lastmile.daymodel.fast.staff.search import StaffSearch
from lastmile.daymodel.moves import Moves


def search_without_moves(record: Record) -> None:
    """Put the best plan without relocation on record. It is the fallback, and in mode `none` the answer."""
    day = record.day

    def report_bound(bound: float) -> None:
        # Where relocation is possible, a plan with moves may score more.
        if not day.terms.can_relocate:
            record.tighten(bound)

    relaxed = Master(record, day.smallest_crew).solve()
    report_bound(relaxed.score)
    if relaxed.schedule:
        record.offer(relaxed.schedule)
        return
    Model(record, day.smallest_crew, Moves.of(day)).search()
    if not record.has_enough and relaxed.score > record.score_to_beat:
        report_bound(Model(record, day.smallest_crew, Moves.of(day)).solve_with_cuts())
        record.deadline.check()


def search_with_moves(record: Record) -> None:
    """Improve the record by relocation, as the instance's mode allows."""
    if record.has_enough:
        return
    if record.day.terms.is_driverless:
        search_autonomous(record)
    elif record.day.terms.has_staff:
        StaffSearch(record).run()
