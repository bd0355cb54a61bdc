"""A writer that checks or deletes before it inserts, with another run in between the two steps."""

import datetime as dt

import numpy as np
import pytest

from lastmile.domain.demand import Rates
from lastmile.store.database import connect
from lastmile.store.plans.rates import read_demands, save_demands, save_rates
from lastmile.store.schema import known_revisions, upgrade_schema
from lastmile.store.status.polls import save_terms
from lastmile.store.travel.matrices import read_plan_travel, save_plan_travel
from lastmile.store.travel.timetable import show_timetable
from lastmile.travel.timetable import Timetable
from tests.support.databases import interleave
from tests.support.published import DATE, STATIONS, example_plan, publish
from tests.support.town import rows


@pytest.fixture
def writing(engine):
    """Makes a function that calls a writer in a transaction of its own."""

    def make(writer, *arguments, **options):
        def write():
            with engine.begin() as connection:
                return writer(connection, *arguments, **options)

        return write

    return make


def timetable(minutes):
    """Between two stations."""
    return Timetable("estimate", np.array([[[0.0, minutes], [minutes, 0.0]]]), np.zeros((1, 2, 2), np.int8))


@pytest.mark.parametrize("second_zone", ["Asia/Tokyo", "Europe/Oslo"])
def test_the_status_terms_stay_one_row(engine, writing, make_settings, second_zone):
    first = writing(save_terms, make_settings(timezone="Asia/Tokyo"))
    second = writing(save_terms, make_settings(timezone=second_zone))
    interleave(engine, first, second, before="INSERT")

    assert rows(engine, "SELECT timezone FROM lastmile_core.status_terms") == [(second_zone,)]


def test_a_new_database_is_set_up_once(databases):
    with databases.fresh("TEMPLATE template0") as url, connect(url) as engine:

        def upgrade():
            return upgrade_schema(engine)

        # Alembic's context is global, so the pause comes before it begins.
        assert interleave(engine, upgrade, upgrade, before="CREATE SCHEMA") == (None, known_revisions()[-1])


def test_publications_get_a_version_each(engine, writing):
    publishing = writing(publish, example_plan())
    published = interleave(engine, publishing, publishing, before="INSERT")

    assert [plan.version for plan in published] == [1, 2]


def test_the_later_rates_of_a_day_replace_the_earlier(engine, writing):
    def saving(trips_per_hour):
        rates = Rates(np.array([0]), np.array([1]), np.array([8]), np.array([trips_per_hour]))
        return writing(save_rates, DATE, STATIONS, rates, {})

    interleave(engine, saving(1.0), saving(2.0), before="INSERT")

    assert rows(engine, "SELECT trips_per_hour FROM lastmile.od_rates") == [(2.0,)]


def test_two_runs_that_drop_old_demands_do_not_deadlock(engine, writing):
    today = dt.datetime.now(dt.UTC).date()
    last_month = today - dt.timedelta(days=30)
    last_year = today - dt.timedelta(days=365)
    for date in (last_month, last_year):
        writing(save_demands, date, 1, b"old")()
    # Once it is known to be small, the table is scanned in the order of its rows and not by date.
    with engine.begin() as connection:
        connection.exec_driver_sql("ANALYZE lastmile_core.plan_demands")

    # The first deletes last year's row and then replaces last month's. The second deletes them the other way round.
    first = writing(save_demands, last_month, 2, b"again")
    second = writing(save_demands, today, 1, b"new")
    interleave(engine, first, second, before="INSERT")

    with engine.connect() as connection:
        assert read_demands(connection, today, 1) == b"new"
    assert rows(engine, "SELECT service_date FROM lastmile_core.plan_demands") == [(today,)]


def test_two_plans_share_one_copy_of_their_travel_times(engine, writing):
    for _ in range(2):
        writing(publish, example_plan())()
    first = writing(save_plan_travel, DATE, 1, timetable(7))
    second = writing(save_plan_travel, DATE, 2, timetable(7))
    interleave(engine, first, second, before="INSERT")

    with engine.connect() as connection:
        assert [read_plan_travel(connection, DATE, version).minutes.max() for version in (1, 2)] == [7, 7]
    assert rows(engine, "SELECT count(*) FROM lastmile_core.travel_matrices") == [(1,)]


def test_the_view_of_travel_times_shows_one_timetable(engine, writing):
    def showing(minutes):
        return writing(show_timetable, timetable(minutes), DATE, ["a", "b"], [8], keep_later=False)

    interleave(engine, showing(7), showing(9), before="INSERT")

    assert rows(engine, "SELECT minutes FROM lastmile.travel_times") == [(9,), (9,)]
