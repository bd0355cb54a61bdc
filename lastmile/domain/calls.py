"""When a change of plan takes a phone call to a crew. The search weighs such calls, and a re-plan's notice lists them.

The search compiles `needs_a_call`, so it must stay within what Numba can compile.
"""

from typing import NamedTuple

UNNOTICED_MINUTES = 10.0
"""A crew's next task may start this much earlier or later without their being told."""


class NextTask(NamedTuple):
    """What a crew knows of its next task."""

    minute: float
    place: object
    """Any value that is equal for two tasks if they take the crew to the same place in the same way."""
    target: int | None
    limit: int | None


def needs_a_call(told: NextTask, planned: NextTask) -> bool:
    """Whether a crew must hear that its next task is no longer the one that it was told."""
    is_same_work = told.place == planned.place and told.target == planned.target and told.limit == planned.limit
    return not is_same_work or abs(told.minute - planned.minute) > UNNOTICED_MINUTES
