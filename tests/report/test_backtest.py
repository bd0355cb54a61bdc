import datetime as dt
from dataclasses import replace

import pytest

from lastmile.domain.backtest import Backtest, BacktestOptions, WhatIf, by_policy
from lastmile.domain.outlook import Outcome
from lastmile.report.backtest_totals import forecast_error, policy_totals
from lastmile.report.pages.backtest import backtest_page
from lastmile.report.pictures.line_chart import line_chart
from lastmile.report.terms import DisplayTerms
from tests.support.pages import Page
from tests.support.published import DATE, MARKUP, OUTCOMES, TERMS, night_van

FARES = {"base": 3}
LATER = DATE + dt.timedelta(days=4)
LATER_OUTCOMES = [
    Outcome("plan", 90, 61, 20, 9, 9000.0, 120.0),
    Outcome("proportional", 90, 43, 30, 17, 5400.0, 120.0),
    Outcome("hindsight", 90, 90, None, None, 12000.0, 120.0, 12500.0),
]


def day_by_day(days, **fields):
    return Backtest(BacktestOptions(), by_policy(days), **fields)


TWO_DAYS = day_by_day({DATE: OUTCOMES, LATER: LATER_OUTCOMES})


def test_totals_weigh_each_request_alike():
    plan, proportional, hindsight = policy_totals(TWO_DAYS.outcomes, TERMS, TWO_DAYS.options)
    assert (plan.days, plan.lost_share, plan.lost_no_vehicle, plan.daily_profit) == (2, 0.2, 28, 15000)
    assert proportional.daily_profit_bound is None
    assert (hindsight.lost, hindsight.lost_no_space, hindsight.daily_profit_bound) == (2, None, 18000)
    error = forecast_error(TWO_DAYS)
    assert (error.absolute, error.bias) == pytest.approx((0.2, 0.1))


def test_a_difference_pairs_the_days_and_has_students_interval():
    plan, proportional, _ = policy_totals(TWO_DAYS.outcomes, TERMS, TWO_DAYS.options)
    # The days differ by 22 and 18 failures, so the standard error is 2. With one degree of freedom, t is 12.706.
    more = proportional.more_failures_a_day
    assert (more.mean, more.low, more.high) == pytest.approx((20, 20 - 25.412, 20 + 25.412), abs=0.001)
    assert proportional.more_profit_a_day.mean == -4600
    assert plan.more_failures_a_day is None


def test_the_page_sets_the_plan_beside_its_baselines():
    text = Page(backtest_page(TWO_DAYS, TERMS)).text
    assert "Requests lost 20.0% In proportion to capacity: 40.0%" in text
    assert "+20.0 (-5.4 to +45.4)" in text
    assert "Recorded and forecast requests" in text
    assert "omit the people who were turned away" in text


def test_the_page_of_a_run_names_its_what_if_and_claims_no_forecast():
    plan, worse, _ = TWO_DAYS.outcomes.values()
    options = BacktestOptions(continuous=True, what_if=WhatIf(lambda problem: problem, (MARKUP,)))
    result = Backtest(options, {"no_moves": worse, "plan": plan, "what_if": plan}, without_trips=(DATE.max,))
    text = Page(backtest_page(result, TERMS)).text
    assert "Requests lost 20.0% No moves: 40.0%. What-if: 20.0%." in text
    assert f"The what-if has {MARKUP}." in text
    assert "Left out for want of trips: 1 day." in text
    assert "forecast" not in text.lower()


def test_diverted_riders_count_as_failures_and_caveats_are_shown():
    days = {DATE: [replace(outcome, diverted=11) for outcome in OUTCOMES[:2]]}
    result = day_by_day(days, caveats=("It cannot express this.",))
    text = Page(backtest_page(result, DisplayTerms.of(night_van()))).text
    assert "Lost or diverted 20.0% No moves: 40.0%" in text
    assert "It cannot express this." in text


def test_a_long_backtest_is_drawn_by_week():
    result = day_by_day({DATE + dt.timedelta(days=day): OUTCOMES[:1] for day in range(70)})
    page = Page(backtest_page(result, TERMS))
    assert "Requests lost, by week" in page.text
    assert [tag for tag, _ in page.elements].count("circle") == 3 * 10


def test_days_without_requests_make_a_page():
    quiet = [Outcome("plan", 0, 0, 0, 0, 0.0, 0.0)]
    assert "Requests lost n/a" in Page(backtest_page(day_by_day({DATE: quiet, LATER: quiet}), TERMS)).text


def test_a_line_chart_spaces_dates_by_time_and_starts_at_zero():
    chart = line_chart({"line": {DATE: 5, DATE + dt.timedelta(days=1): 10, LATER: 19}})
    assert chart.lines == {"line": [(0, 75), (25, 50), (100, 5)]}
    assert [value for _, value in chart.levels] == [0, 5, 10, 15, 20]


@pytest.mark.parametrize(
    ("more_profit", "fares", "verdict"),
    [
        (
            (100, 102),
            FARES,
            "It pays. The what-if has fleet=9. On a mean day, 3 fewer requests fail, and the profit is 101",
        ),
        ((-100, -102), FARES, "It does not pay."),
        ((100, -90), FARES, "These days do not tell whether it pays."),
        ((0, 0), FARES, "It makes no difference."),
        ((100,), FARES, "One day is too few"),
        ((-100, -102), {"base": 0, "per_minute": 0}, "It serves riders better."),
    ],
)
def test_a_what_if_says_first_what_was_changed_and_whether_it_pays(more_profit, fares, verdict):
    plan = dict(zip((DATE, LATER), [OUTCOMES[0]] * len(more_profit), strict=False))
    what_if = {
        date: replace(day, served=day.served + 3, profit=day.profit + more)
        for (date, day), more in zip(plan.items(), more_profit, strict=True)
    }
    options = BacktestOptions(what_if=WhatIf(lambda problem: problem, ("fleet=9",)))
    result = Backtest(options, {"plan": plan, "what_if": what_if})
    text = Page(backtest_page(result, DisplayTerms.of_tables({"fares": fares}))).text
    assert text.index(verdict) < text.index("Requests lost")
