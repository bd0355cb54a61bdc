"""The two stages of the fast path."""

from lastmile.daymodel.fast.autonomous import search_autonomous
from lastmile.daymodel.fast.master import Master
from lastmile.daymodel.fast.model import RestrictedModel
from lastmile.daymodel.fast.record import SearchRecord
from lastmile.daymodel.fast.staff.search import StaffSearch
from lastmile.daymodel.moves import Moves


def search_without_moves(record: SearchRecord) -> None:
    """Put the best plan without relocation on record. It is the fallback, and in mode `none` the answer."""
    day = record.day

    def report_bound(bound: float) -> None:
        # Where relocation is possible, a plan with moves may score more.
        if not day.terms.can_relocate:
            record.tighten(bound)

    relaxed = Master(record, day.min_headcount).solve()
    report_bound(relaxed.score)
    if relaxed.assignment:
        record.offer(relaxed.assignment)
        return
    RestrictedModel(record, day.min_headcount, Moves.of(day)).search()
    if not record.has_enough and relaxed.score > record.score_to_beat:
        report_bound(RestrictedModel(record, day.min_headcount, Moves.of(day)).solve_with_cuts())
        record.deadline.check()


def search_with_moves(record: SearchRecord) -> None:
    """Improve the record by relocation, as the instance's mode allows."""
    if record.has_enough:
        return
    if record.day.terms.is_driverless:
        search_autonomous(record)
    elif record.day.terms.has_staff:
        StaffSearch(record).run()
