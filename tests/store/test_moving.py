import pytest

from lastmile.errors import InputError
from lastmile.pipeline.operate.backfill import backfill
from lastmile.store.database import connect
from lastmile.store.moving import copy_database
from lastmile.store.status.polls import save_terms
from tests.support.town import LAST_DAY, TERMS, every_view, load_town, rows

NEXT_LOAD = "SELECT nextval(pg_get_serial_sequence('lastmile_core.loads', 'load_id'))"


def test_a_copy_is_whole_numbers_on_and_is_made_only_once(databases, engine, make_settings):
    settings = make_settings(**TERMS)
    load_town(engine, settings)
    backfill(engine, settings, LAST_DAY, LAST_DAY, workers=1)
    rows(engine, NEXT_LOAD)

    with databases.fresh() as url, connect(url) as target:
        assert copy_database(engine, target) > len(every_view(target)["trips"]) > 0
        assert rows(target, NEXT_LOAD) == rows(engine, NEXT_LOAD) == [(4,)]
        with pytest.raises(InputError, match="in use already"):
            copy_database(engine, target)
        assert every_view(target) == every_view(engine)


def test_a_move_needs_both_ends(cli, make_settings, monkeypatch, tmp_path):
    make_settings()
    assert "no embedded database" in cli("db", "move").err
    monkeypatch.delenv("LASTMILE_DATABASE_URL")
    assert "LASTMILE_DATABASE_URL is not set" in cli("db", "move").err
    assert [file.name for file in tmp_path.iterdir()] == ["lastmile.toml"]


def test_a_server_that_was_only_upgraded_counts_as_empty(databases, engine, make_settings):
    terms = "SELECT timezone FROM lastmile_core.status_terms"
    with databases.fresh() as url, connect(url) as target:
        for database, zone in ((engine, "Asia/Tokyo"), (target, "Europe/Oslo")):
            with database.begin() as connection:
                save_terms(connection, make_settings(timezone=zone))
        copy_database(engine, target)
        assert rows(target, terms) == [("Asia/Tokyo",)]
