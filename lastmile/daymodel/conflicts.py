"""Narrows an infeasible day down to a few premium trips that cannot all be served."""

import logging

from lastmile.daymodel.day import Day
from lastmile.daymodel.fast.record import SearchRecord
from lastmile.daymodel.fast.search import search_with_moves, search_without_moves
from lastmile.daymodel.instance import Instance
from lastmile.deadline import Deadline

log = logging.getLogger(__name__)


class ConflictSearch:
    """Shrinks a set of premium trips that cannot all be served.

    `trips` is a proven conflict at every moment, so narrowing can stop at any time.
    """

    def __init__(self, day: Day, deadline: Deadline) -> None:
        self._instance = day.instance
        self._deadline = deadline
        self.trips = day.premium_trips

    def narrow(self) -> None:
        """Drop ever smaller groups of trips from the conflict, as long as the rest still cannot all be served."""
        size = len(self.trips)
        while size > 1:
            size = (size + 1) // 2
            latest_first = sorted(self.trips, key=lambda trip: -self._instance.trips[trip].start)
            for first in range(0, len(latest_first), size):
                waived = latest_first[first : first + size]
                rest = tuple(trip for trip in self.trips if trip not in waived)
                if rest and self._cannot_all_be_served(rest):
                    self.trips = rest
                    log.debug("%d premium trips conflict", len(rest))

    def _cannot_all_be_served(self, premium: tuple[int, ...]) -> bool:
        day = Day(_with_premium_only(self._instance, set(premium)))
        record = SearchRecord(day, self._deadline, any_plan_will_do=True)
        search_without_moves(record)
        search_with_moves(record)
        return record.is_infeasible


def _with_premium_only(instance: Instance, premium: set[int]) -> Instance:
    """The instance with only these trips premium, and with no fares.

    The other trips stay, since one of them may bring the vehicle that a premium trip needs.
    """
    trips = [
        trip.model_copy(update={"premium": position in premium, "price": 0.0})
        for position, trip in enumerate(instance.trips)
    ]
    return instance.model_copy(update={"trips": tuple(trips)})


def explain_infeasible(instance: Instance, conflict: tuple[int, ...]) -> str:
    """The message that tells the user why the day has no plan, and what to change."""
    terms = instance.relocation
    if not conflict:
        people = sum(shift.min_staff for shift in instance.shifts)
        wages = sum(shift.min_staff * instance.wage(shift) for shift in instance.shifts)
        return (
            f"The shifts' min_staff come to {people} people and {wages:g} in wages, but max_staff is {terms.max_staff} "
            f"and max_labour_cost is {terms.max_labour_cost:g}. Lower min_staff, or raise the limits."
        )
    lines = ["These premium trips cannot all be served. Make one of them standard, or add vehicles, spaces or staff:"]
    for position in conflict:
        trip = instance.trips[position]
        lines.append(f"  trips[{position}]: {trip.origin} to {trip.destination}, intervals {trip.start} to {trip.end}")
    return "\n".join(lines)
