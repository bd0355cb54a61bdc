from dataclasses import replace

import pytest

from lastmile.domain.plan import Task, Worker
from tests.support.published import with_plan
from tests.support.server import Site
from tests.support.van_day import load_city, stored, van_day


@pytest.fixture
def settings(engine, make_settings):
    return load_city(engine, make_settings)


@pytest.fixture
def night(engine, settings):
    """A stops at Harbour at 08:00, and then every 20 minutes. B has one stop, at 10:00."""
    published = van_day()
    plan = published.proposal.plan
    own = [
        replace(task, limit=5, expected_change=change, expected_load=load)
        for task, change, load in zip(plan.tasks, (-4, 3, -2, 3), (4, 1, 3, 0), strict=True)
    ]
    other = Task("van_stop", 600, 605, "D", "D", ("B",), 7)
    workers = (*plan.workers, Worker("B", 360, 900, vehicle=2))
    return stored(engine, with_plan(published, tasks=(*own, other), workers=workers))


@pytest.fixture
def site_at(engine, settings, night):
    """The site at a minute of that day."""
    return lambda minute: Site(engine, settings, night.day.at(minute))


@pytest.fixture
def site(site_at):
    return site_at(490)
