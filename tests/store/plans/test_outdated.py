import datetime as dt

from lastmile.pipeline.load.trips import load_trips
from lastmile.pipeline.load.undo import undo_load
from lastmile.store.plans.outdated import HistoryRead, last_load_and_undo, outdated_days, save_history_read
from tests.support.reading import csv_text, settings_for, write

SETTINGS = settings_for()
DATE = dt.date(2024, 3, 20)


def test_an_undo_outdates_a_day_only_if_the_day_read_that_load(engine, tmp_path):
    def load(name, start):
        load_trips(engine, SETTINGS, [write(tmp_path, csv_text(f"{start} 08:00,{start} 08:30,A,B"), name)])

    def outdated():
        with engine.connect() as connection:
            return outdated_days(connection)

    load("read.csv", "2024-03-14")
    with engine.begin() as connection:
        until = dt.datetime.combine(DATE, dt.time.min, dt.UTC)
        read = HistoryRead(*last_load_and_undo(connection), until - dt.timedelta(days=10), until)
        save_history_read(connection, DATE, read)

    load("late.csv", "2024-03-15")
    assert outdated() == (DATE,)
    undo_load(engine, SETTINGS, "late.csv")
    assert outdated() == ()
    undo_load(engine, SETTINGS, "read.csv")
    assert outdated() == (DATE,)
