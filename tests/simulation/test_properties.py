"""Random days and random tasks, sensible or not."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile.domain.plan import Plan, Task, Worker
from lastmile.domain.start import Start
from lastmile.domain.upkeep import BROKEN, FLAT, Unusable, Wear
from lastmile.simulation.days import lay_out
from lastmile.simulation.replay import NO_VEHICLE, new_state, play_day, set_out
from lastmile.simulation.rewind import new_marginal_values, rewind_to
from lastmile.simulation.roster import schedule_of
from lastmile.simulation.running import RunningCity
from lastmile.simulation.tally import tally_days
from lastmile.simulation.upkeep import first_road
from tests.support.commute import requests_of, staff
from tests.support.problems import street
from tests.support.reference import STEP_MINUTES, ReferenceDay

STATIONS = "abcd"
BASE = "d"
FIRST, SHIFT_ENDS, LAST = 400, 430, 440
# Few distinct minutes, so that many things happen at once.
minutes = st.integers(FIRST, 425)
positions = st.integers(0, len(STATIONS) - 1)


@st.composite
def tasks_of(draw, mode):
    tasks, place = [], draw(positions)
    for minute in sorted(draw(st.sets(minutes, max_size=8))):
        # Teams mostly go on from where they are, or nearly every task would find nobody there.
        origin = place if mode == "staff" and draw(st.integers(0, 5)) else draw(positions)
        place = (origin + draw(st.integers(1, 3))) % len(STATIONS)
        here, there = STATIONS[origin], STATIONS[place]
        if mode == "autonomous":
            tasks += [Task("relocation", minute, 0, here, there)] * draw(st.integers(1, 2))
        elif mode == "van":
            for driver in draw(st.sampled_from(["A", "B", "AB"])):
                limit = draw(st.sampled_from([None, 1]))
                tasks.append(Task("van_stop", minute, 0, here, here, (driver,), draw(positions), limit))
        else:
            riders, drivers = draw(st.sampled_from([("A", "B"), ("AB", ""), ("", "B"), ("", "AB"), ("B", "")]))
            tasks += [Task("staff_car", minute, 0, here, there, tuple(riders))] * bool(riders)
            tasks += [Task("relocation", minute, 0, here, there, (driver,)) for driver in drivers]
    return tuple(tasks)


@st.composite
def days(draw):
    capacity = draw(st.lists(st.integers(0, 3), min_size=4, max_size=4))
    distribution = {name: draw(st.integers(0, spaces)) for name, spaces in zip(STATIONS, capacity, strict=True)}
    mode = draw(st.sampled_from(["autonomous", "van", "staff"]))
    base = None if mode == "autonomous" else draw(st.sampled_from([None, BASE]))
    terms = staff(("06:00", "07:10", 0), mode=mode, slowdown=1, van_capacity=2) | ({"base": base} if base else {})
    service = {"parking": draw(st.sampled_from(["reserved", "on_arrival"])), "depots": [BASE] * bool(base)}
    problem = street(capacity, sum(distribution.values()), relocation=terms, service=service)
    public = st.integers(0, len(STATIONS) - 1 - bool(base))
    requests = draw(st.lists(st.tuples(public, public, minutes, st.integers(1, 9)), max_size=25))
    workers = () if mode == "autonomous" else (Worker("A", 360, SHIFT_ENDS), Worker("B", 360, SHIFT_ENDS))
    plan = Plan(distribution, draw(tasks_of(mode)), workers, base)
    return problem, plan, sorted(requests, key=lambda request: request[2])


def laid_out(problem, plan, requests):
    return schedule_of(problem, plan), lay_out(problem, [requests_of(*requests)])


@settings(deadline=None, derandomize=True, max_examples=500)
@given(days())
def test_it_agrees_with_a_plain_simulator(day):
    reference = ReferenceDay(*day)
    levels = reference.play(FIRST, LAST)
    tally = tally_days(*laid_out(*day), np.arange(FIRST, LAST, STEP_MINUTES))
    failures = tally.lost_no_vehicle[0], tally.lost_no_space[0], tally.diverted[0]
    assert failures == tuple(reference.counts[cause] for cause in ("no_vehicle", "no_space", "diverted"))
    assert tally.parked[0].tolist() == levels


@settings(deadline=None, derandomize=True, max_examples=200)
@given(days())
def test_no_vehicle_or_space_is_created_or_lost(day):
    problem, plan, _ = day
    schedule, one_day = laid_out(*day)
    state = new_state(schedule, one_day)
    play_day(schedule, one_day.steps, state)
    parked = state.parked[: len(STATIONS)]
    assert parked.sum() + state.load.sum() == problem.fleet
    assert (parked + state.free[: len(STATIONS)] == problem.capacity).all()
    assert (parked >= 0).all()
    if plan.base:
        assert not state.load.any()
    elif problem.settings.service.parking == "reserved":
        assert (parked <= problem.capacity).all()


@st.composite
def days_with_upkeep(draw):
    """Two vans with two batteries each, in a town where trips often leave a vehicle flat or broken."""
    counts = st.fixed_dictionaries(dict.fromkeys("abc", st.integers(0, 2)))
    distribution = draw(counts) | {BASE: 0}
    terms = staff(("06:00", "07:10", 0), mode="van", van_capacity=3, base=BASE)
    service = {"parking": draw(st.sampled_from(["reserved", "on_arrival"])), "depots": [BASE]}
    upkeep = {"batteries_per_van": 2, "repair_hours": 0.25}
    problem = street([3, 2, 2, 9], sum(distribution.values()), relocation=terms, service=service, upkeep=upkeep)
    problem = replace(problem, unusable=Unusable(draw(counts), draw(counts)), wear=Wear(flat=0.3, broken=0.2))
    most = st.integers(0, 3)
    tasks = tuple(replace(task, swap=draw(most), collect=draw(most)) for task in draw(tasks_of("van")))
    public = st.integers(0, 2)
    requests = draw(st.lists(st.tuples(public, public, minutes, st.integers(1, 9)), max_size=25))
    plan = Plan(distribution, tasks, (Worker("A", 360, SHIFT_ENDS), Worker("B", 360, SHIFT_ENDS)), BASE)
    return problem, plan, sorted(requests, key=lambda request: request[2])


def played_with_upkeep(day):
    schedule, one_day = laid_out(*day)
    state = new_state(schedule, one_day)
    play_day(schedule, one_day.steps, state)
    return schedule, one_day, state


@settings(deadline=None, derandomize=True, max_examples=200)
@given(days_with_upkeep())
def test_no_vehicle_or_battery_is_created_or_lost_with_upkeep(day):
    problem = day[0]
    schedule, one_day, state = played_with_upkeep(day)
    stations = len(STATIONS)
    parked = state.parked[:stations]
    flat, broken = state.parked[stations + 1 : first_road(stations)].reshape(2, stations)
    assert parked.sum() + flat.sum() + broken.sum() == problem.fleet + problem.waiting.sum()
    assert min(*parked, *flat, *broken) >= 0
    assert (parked + flat + broken * problem.is_public + state.free[:stations] == problem.all_spaces).all()

    is_at_base = schedule.tasks["origin"] == problem.index[BASE]
    swaps, collections = state.upkeep_results[~is_at_base].sum(axis=0)
    batteries_taken, unloaded = -state.upkeep_results[is_at_base].sum(axis=0)
    have_arrived = one_day.steps["sink"][state.step_results[: len(one_day.steps)] & NO_VEHICLE == 0]
    ran_flat = np.count_nonzero((have_arrived > stations) & (have_arrived <= 2 * stations))
    assert flat.sum() == problem.waiting[FLAT].sum() + ran_flat - swaps
    assert (swaps, collections, collections) == (batteries_taken, unloaded, broken[problem.index[BASE]])
    for van in range(2):
        own = schedule.tasks["person"] == van
        used, broken_aboard = state.upkeep_results[own].cumsum(axis=0).T
        assert used.max() <= 2
        assert (broken_aboard - state.task_results[own].cumsum()).max() <= 3


@settings(deadline=None, derandomize=True, max_examples=100)
@given(days_with_upkeep())
def test_a_day_with_upkeep_rewinds_to_its_start(day):
    schedule, one_day, state = played_with_upkeep(day)
    values = new_marginal_values(schedule, one_day, shared_credit=0.0)
    values.cursor[:] = len(one_day.steps) - 2, len(schedule.events) - 1
    rewind_to(360.0, schedule, one_day.steps, state, values)
    start = new_state(schedule, one_day)
    set_out(schedule, one_day.steps, start)
    places = first_road(len(STATIONS))
    assert state.parked[:places].tolist() == start.parked[:places].tolist()
    assert state.free[: len(STATIONS)].tolist() == start.free[: len(STATIONS)].tolist()
    assert (state.batteries.tolist(), state.broken.tolist()) == ([2, 2], [0, 0])


@settings(deadline=None, derandomize=True, max_examples=50)
@given(days_with_upkeep())
def test_a_repaired_vehicle_stands_at_the_base(day):
    problem, plan, requests = day
    problem = replace(problem, start=Start(360.0, plan.distribution))
    city = RunningCity(problem, requests_of(*requests))
    city.adopt(problem, plan)
    city.run_until(SHIFT_ENDS + 15 + 1)
    assert city.unusable[BROKEN, problem.index[BASE]] == 0
    assert city.parked.sum() + city.unusable.sum() == problem.fleet + problem.waiting.sum()
