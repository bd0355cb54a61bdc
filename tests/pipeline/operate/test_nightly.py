import datetime as dt
from types import SimpleNamespace

import pytest

from lastmile.errors import InputError
from lastmile.pipeline.operate import nightly
from tests.support.published import DATE, example_plan, publish

MOMENT = dt.datetime.fromisoformat("2026-03-01T01:00+09:00")


def test_an_empty_date_means_the_next_opening(make_settings):
    assert nightly.choose_day(make_settings(), MOMENT, {"date": None}) == dt.date(2026, 3, 1)


@pytest.mark.parametrize(("conf", "named"), [({"day": "2026-03-05"}, "'day'"), ({"date": "5 March"}, "'5 March'")])
def test_a_mistyped_request_plans_no_other_day(make_settings, conf, named):
    with pytest.raises(InputError, match=named):
        nightly.choose_day(make_settings(), MOMENT, conf)


@pytest.mark.parametrize(("days_ahead", "pays"), [(2, True), (-2, False)])
def test_only_a_run_for_a_coming_day_may_pay(make_settings, monkeypatch, days_ahead, pays):
    monkeypatch.setattr(nightly, "plan_day", lambda *_, **options: SimpleNamespace(published=options))
    monkeypatch.setattr(nightly, "plan_and_announce", lambda _engine, _settings, _date, plan, _send: [plan()])
    date = dt.date.today() + dt.timedelta(days=days_ahead)

    assert nightly.plan_night(None, make_settings(), date, print, api_key="key")["may_pay"] is pays


def test_a_plan_is_degraded_by_its_status_or_by_a_new_warning(engine):
    with engine.begin() as connection:
        publish(connection, example_plan(date=DATE - dt.timedelta(days=1), warnings=("standing",)))

    assert nightly.shortcomings(engine, example_plan(warnings=("standing",))) == []
    assert nightly.shortcomings(engine, example_plan(warnings=("standing", "new"))) == ["new"]
    assert "time_limit" in nightly.shortcomings(engine, example_plan(warnings=(), status="time_limit"))[0]
