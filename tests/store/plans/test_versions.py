import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from sqlalchemy import text

from lastmile.domain.plan import Plan
from lastmile.store.plans.outcomes import outcomes_of_version, save_outcomes
from lastmile.store.plans.versions import read_last_decided_by, read_plan
from tests.support.published import DATE, MARKUP, OUTCOMES, STATIONS, example_plan, publish

CURRENT_VIEWS = [
    "plans", "plan_outlook", "plan_distribution", "plan_overnight_moves", "plan_staff", "plan_tasks", "plan_targets"
]  # fmt: skip


def rows(connection, query):
    return [tuple(row) for row in connection.execute(text(query))]


def versions_in_views(connection):
    return {view: rows(connection, f"SELECT DISTINCT version FROM lastmile.{view}") for view in CURRENT_VIEWS}


def day_to_come():
    """A day whose tasks are all still to come, in any time zone."""
    return dt.datetime.now(dt.UTC).date() + dt.timedelta(days=2)


def with_provenance(plan, **changes):
    return replace(plan, provenance=replace(plan.provenance, **changes))


def test_every_version_reads_back_whole(engine):
    examples = [example_plan(mode) for mode in ("none", "staff", "van", "autonomous")]
    examples.append(example_plan("none", targets=(), overnight_moves=(), warnings=(), status="fallback"))
    with engine.begin() as connection:
        assert read_plan(connection, DATE) is None
        published = [publish(connection, example) for example in examples]

    with engine.connect() as connection:
        assert [read_plan(connection, DATE, version) for version in range(1, 7)] == [*published, None]
        assert read_plan(connection, DATE) == published[-1]


def test_an_old_version_keeps_its_stations_as_they_were(engine):
    renamed = (replace(STATIONS[0], name="Quay", capacity=20), *STATIONS[1:])
    with engine.begin() as connection:
        publish(connection, example_plan())
        publish(connection, example_plan("van", stations=renamed))

        assert read_plan(connection, DATE, 1).stations == STATIONS
        current = "SELECT station_name, capacity FROM lastmile.plan_distribution WHERE station_id = '007'"
        assert rows(connection, current) == [("Quay", 20)]
        history = "SELECT version, is_current, distribution -> 'NA', tasks -> 0 -> 'kind' FROM lastmile.plan_versions"
        assert sorted(rows(connection, history)) == [(1, False, 4, "relocation"), (2, True, 4, "van_stop")]


def test_readers_see_a_new_version_only_once_it_is_committed(engine):
    with engine.begin() as connection:
        publish(connection, example_plan())
    with engine.connect() as writer, engine.connect() as reader:
        publish(writer, example_plan("van"))
        assert versions_in_views(reader) == {view: [(1,)] for view in CURRENT_VIEWS}
        writer.commit()
        assert versions_in_views(reader) == {view: [(2,)] for view in CURRENT_VIEWS}


def test_a_publication_that_fails_leaves_nothing(engine):
    with pytest.raises(KeyError), engine.begin() as connection:
        publish(connection, example_plan(plan=Plan({"007": 1})))
    with engine.connect() as connection:
        assert read_plan(connection, DATE) is None


def test_publications_at_once_get_a_version_each(engine):
    def publish_one(_):
        with engine.begin() as connection:
            return publish(connection, example_plan()).version

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(publish_one, range(4))) == [1, 2, 3, 4]


def test_the_views_say_who_does_what_where_and_when(engine):
    tasks = "SELECT task, person, local_time::text, kind, destination_name FROM lastmile.plan_tasks"
    with engine.begin() as connection:
        publish(connection, example_plan("staff"))
        assert sorted(rows(connection, tasks)) == [
            (1, "B", "07:30:00", "relocation", MARKUP),
            (2, "A", "07:30:00", "staff_car", MARKUP),
            (3, "A", "07:50:00", "staff_car", STATIONS[2].name),
            (3, "B", "07:50:00", "staff_car", STATIONS[2].name),
        ]
        moves = "SELECT origin_name, destination, vehicles FROM lastmile.plan_overnight_moves ORDER BY 3"
        assert rows(connection, moves) == [("Old Pier", "NA", 1), (MARKUP, "007", 2)]
        assert rows(connection, "SELECT expected_served, doing_nothing_profit FROM lastmile.plans") == [(90, -1400)]
        outlook = "SELECT expected_low, expected_high, doing_nothing FROM lastmile.plan_outlook WHERE measure='served'"
        assert rows(connection, outlook) == [(72, 108, 70)]

        publish(connection, example_plan("autonomous"))
        assert sorted(rows(connection, tasks)) == [(task, None, "06:40:00", "relocation", "Harbour") for task in (1, 2)]


def test_the_hour_that_a_clock_change_repeats_has_two_targets(engine):
    night = example_plan("none", date=dt.date(2026, 10, 31), service={"open": "23:00", "close": "03:00"})
    with engine.begin() as connection:
        published = publish(connection, night)
        hours = rows(connection, "SELECT hour FROM lastmile.plan_targets WHERE station_id = '007' ORDER BY starts_at")
        assert hours == [(23,), (0,), (1,), (1,), (2,)]
        assert read_plan(connection, night.day.date) == published


def test_outcomes_are_replaced_by_policy_and_stay_with_their_version(engine):
    rescored = replace(OUTCOMES[0], served=1)
    with engine.begin() as connection:
        publish(connection, example_plan())
        save_outcomes(connection, DATE, 1, reversed(OUTCOMES))
        save_outcomes(connection, DATE, 1, [rescored])
        assert outcomes_of_version(connection, DATE, 1) == [rescored, *OUTCOMES[1:]]
        assert rows(connection, "SELECT served FROM lastmile.plan_outcomes WHERE policy = 'plan'") == [(1,)]

        publish(connection, example_plan())
        assert outcomes_of_version(connection, DATE, 2) == []
        assert rows(connection, "SELECT * FROM lastmile.plan_outcomes") == []
        assert outcomes_of_version(connection, DATE, 1)[0] == rescored


def test_crews_are_never_given_a_withheld_version(engine):
    date = day_to_come()
    decided_at = dt.datetime.now(dt.UTC)
    plan = with_provenance(example_plan(date=date), decided_at=decided_at)
    with engine.begin() as connection:
        publish(connection, plan)
        publish(connection, plan)
        connection.execute(text("UPDATE lastmile_core.plans SET is_withheld = true WHERE version = 2"))

        assert read_last_decided_by(connection, date, decided_at).version == 1
        given = "SELECT version, given_until FROM lastmile.plan_versions WHERE given_from IS NOT NULL"
        assert rows(connection, given) == [(1, plan.day.closing)]


def test_dispatch_sees_no_tasks_of_a_what_if(engine):
    plan = example_plan(date=day_to_come())
    versions = "SELECT DISTINCT version FROM lastmile.next_tasks"
    with engine.begin() as connection:
        publish(connection, with_provenance(plan, purpose="what-if"))
        assert rows(connection, versions) == []
        publish(connection, plan)
        assert rows(connection, versions) == [(2,)]
