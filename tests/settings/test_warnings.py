"""Settings that are probably not meant get a warning, and the command still runs."""

import pytest

POUNDS = {"base": 1.5, "per_minute": 0}
VAN = {"mode": "van", "shifts": [{"begin": "06:00", "end": "14:00"}]}


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ({"demand": {"subdivision": "CA"}}, "demand.subdivision"),
        ({"travel": {"file": "travel.csv"}}, "travel.file"),
        ({"travel": {"base_url": "http://localhost:5000"}}, "travel.base_url"),
        ({"travel": {"provider": "file", "file": "travel.csv", "fit_speeds": True}}, "travel.fit_speeds"),
        ({"relocation": {"shifts": [{"begin": "06:00", "end": "14:00"}]}}, "relocation.shifts"),
    ],
)
def test_an_ignored_setting_is_named(cli, make_settings, tables, named):
    make_settings(**tables)
    finished = cli("load", "list")

    assert finished.code == 0
    assert named in finished.err


def test_settings_that_apply_get_no_warning(cli, make_settings):
    make_settings(
        demand={"country": "US", "subdivision": "CA"},
        travel={"provider": "file", "file": "travel.csv"},
        relocation={"mode": "none", "van_capacity": 9},
    )
    assert cli("load", "list").err == ""


@pytest.mark.parametrize(
    ("fares", "relocation", "named"),
    [
        (POUNDS, VAN, "relocation.wage_per_hour = 900 and relocation.cost_per_minute = 1."),
        ({}, VAN | {"wage_per_hour": 11}, "relocation.wage_per_hour = 11."),
        (POUNDS, {"mode": "autonomous"}, "relocation.cost_per_minute = 1."),
        ({"currency": "GBP"}, {}, "the fares are the defaults"),
        ({}, VAN, None),
        (POUNDS, {}, None),
        (POUNDS, VAN | {"wage_per_hour": 11, "cost_per_minute": 0.4}, None),
        ({"base": 0, "per_minute": 0, "currency": "GBP"}, VAN, None),
    ],
)
def test_amounts_out_of_scale_with_the_fares_are_named(make_settings, caplog, fares, relocation, named):
    make_settings(fares=fares, relocation=relocation)
    if named:
        assert named in caplog.text
    else:
        assert not caplog.text
