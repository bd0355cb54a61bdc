"""Which events break a plan."""

from dataclasses import replace
from functools import partial

import pytest

from lastmile.domain.events import events_known_at
from lastmile.domain.live import LiveDay
from tests.support import events
from tests.support.published import with_plan
from tests.support.van_day import van_day

NIGHT = van_day()
NIGHT = with_plan(NIGHT, tasks=tuple(replace(task, expected_load=2) for task in NIGHT.proposal.plan.tasks))
event = partial(events.event, NIGHT.day)
SKIPPED = event(486, "skipped", "A", "007", id="skipped")
CANCEL = event(487, "cancel", cancels="skipped")


def breaker(news, known=()):
    now = NIGHT.day.at(499)
    return LiveDay.of(NIGHT, events_known_at([*known, *news], now), now).first_to_break_the_plan(news)


@pytest.mark.parametrize(
    ("news", "breaks"),
    [
        (event(494, "done", "A", "007", load=5), False),
        (event(496, "done", "A", "007"), True),
        (event(485, "done", "A", "007", load=6), True),
        (event(490, "position", "A", "5379.10", until=505), False),
        (event(490, "position", "A", "5379.10", until=515), True),
        (SKIPPED, True),
        (event(490, "off_duty", "van 1"), True),
        (event(490, "on_duty", "Relief", until=900), True),
        (event(490, "visit", station="D", until=900), True),
        (event(490, "closed", station="D", until=900), True),
        (event(490, "avoid", station="NA", until=900), True),
        (event(490, "avoid", station="D", until=900), False),
    ],
    ids=lambda value: getattr(value, "id", value),
)
def test_an_event_breaks_the_plan_or_fits_it(news, breaks):
    assert breaker([news]) == (news if breaks else None)


def test_a_person_has_a_moment_to_take_back_a_slip():
    slip = event(498.9, "off_duty", "A", author="A")
    order = replace(slip, author="desk")
    assert (breaker([slip]), breaker([order])) == (None, order)


def test_a_cancel_counts_only_if_the_plan_knew_what_it_withdraws():
    assert (breaker([SKIPPED, CANCEL]), breaker([CANCEL], known=[SKIPPED])) == (None, CANCEL)


def test_lateness_is_put_down_to_the_last_report():
    late = event(490, "position", "A", "5379.10", until=530)
    assert breaker([event(485, "done", "A", "007"), late]) == late
