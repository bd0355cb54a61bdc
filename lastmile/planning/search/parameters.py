"""What the search's modes and stages are tuned by, as one value.

Gains, costs and temperatures are in lost requests. Work is in steps of the simulator. What other operations cost in
such steps is measured and not tuned, so those figures stand beside the code that they measure.
"""

from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(frozen=True)
class DayParameters:
    """How many days are sampled, and how far they reach."""

    requests_to_search_on: float = 1_000_000
    """The search samples as many days as hold this many requests, but from `fewest` to `most`."""
    fewest: int = 256
    most: int = 8192
    requests_to_check_on: float = 2_500_000
    """The most requests in the days that the search does not see."""
    most_to_check_on: int = 768
    """The unseen days on which a re-plan is weighed against the plan in force."""
    for_the_outlook: int = 384
    """The unseen days on which a plan's outlook is reckoned."""
    share_unseen: float = 0.25
    """Or this share of the search's days, if more. Where requests are few, it takes many to tell what a task adds."""
    tomorrow_fades_minutes: float = 90
    """Tomorrow's failures count e-fold less for each such span in which its own crews could mend them."""
    today_fades_minutes: float = float("inf")
    """The same for the rest of today, once the plan will be revised."""
    sure_minutes: float = 60
    """How long after the start today counts in full."""
    least_weight: float = 0.25
    """Today never counts less than this."""
    most_minutes_of_drift: float = float("inf")
    """Crews drift from their times for at most this long, since a re-plan then starts from where they are."""


@dataclass(frozen=True)
class DistributionParameters:
    """How vehicles are exchanged between stations at the opening."""

    share_of_work: float = 0.1
    """While tasks are searched, the share of the work that goes into fitting the distribution to them."""
    share_of_days: float = 0.25
    """The days on which a proposal's gains are measured. The last single exchanges of a placing use all."""
    exchanges_per_station: float = 0.125
    """While tasks are searched, a proposal has up to this many, and one more."""
    most_at_a_station: int = 3
    """The vehicles that one proposal may take from a station, or bring to it."""
    most_undoing_passes: int = 12
    """When overnight moves that gain too little are undone."""


class AnnealingParameters(NamedTuple):
    """How a window's visits are changed at random. It is a named tuple because compiled code reads it."""

    # How often each kind of change is drawn, relative to the others.
    add_weight: int = 2
    drop_weight: int = 1
    move_weight: int = 1
    wait_weight: int = 1
    replace_weight: int = 2
    retarget_weight: int = 3
    relimit_weight: int = 2
    reswap_weight: int = 2
    recollect_weight: int = 1
    most_at_once: int = 2
    """The visits that one change adds or drops."""
    room_to_grow: int = 24
    """The visits that a window may gain in one run."""
    largest_step: int = 3
    """The vehicles by which one change alters a target or a limit."""
    most_spare_limit: int = 4
    """The vehicles by which a new stop's limit may exceed what it usually needs."""
    repairs: int = 3
    """How often a route that is too long is shortened before the change is given up."""
    most_trimmed_from_a_limit: int = 3
    """A repair that would take more vehicles than this from the average limit drops a visit instead."""


@dataclass(frozen=True)
class WindowParameters:
    """How the parts of a route that are planned afresh are picked, and how long each is annealed."""

    stations: int
    """How many a window may choose from."""
    legs: tuple[float, float]
    """A window lasts for between these numbers of typical legs."""
    changes: int
    """The random changes in one run of annealing."""
    temperatures: tuple[float, ...]
    """Annealing takes these in turn: a low one refines the route, and a high one looks for a new one."""
    typical_neighbour: int = 12
    """A typical leg leads to the station that is this far down the list of the nearest."""
    longest_wait_legs: float = 2
    """One change alters a wait by up to this many typical legs."""
    farness_weight: float = 2.0
    """A station's odds of being picked shrink by e to this power with each typical leg of distance."""
    chance_of_a_new_area: float = 0.1
    """That a window's stations lie around an attractive one anywhere, and not around the present route."""
    tries_to_lie_apart: int = 6
    """How often a window is drawn before it may overlap another of the same round."""
    annealing: AnnealingParameters = field(default_factory=AnnealingParameters)


@dataclass(frozen=True)
class VanParameters:
    """The search for vans' stops."""

    window: WindowParameters = WindowParameters(stations=24, legs=(3, 10), changes=4000, temperatures=(0.1, 0.4, 1.0))
    work: float = 2.6e8
    """At effort 1, for each hour that a van is on duty, in a city of the usual size."""
    city_size_power: float = 0.5
    """In a larger city, the work is scaled by the number of stations to this power."""
    most_work: float = 2e10
    fewest_proposals: int = 2
    """However low the effort. Each plays the days again, and then plans many windows."""
    fewest_windows_per_leg: float = 0.5
    """In a night's first proposal, for each typical leg that fits the shifts. This covers each shift a few times."""
    search_to_measuring: float = 4.0
    """How much more work goes into routes than into playing the days again."""
    most_share_for_a_proposal: float = 0.5
    """Of the search's work."""
    windows_in_a_round: int = 6
    windows_per_van: int = 2
    """A round has this many for each van on duty, if that is more."""
    minutes_a_stretch: float = 4.0
    most_stretches: int = 2**19
    """For all stations and groups together, which bounds the tables at about 0.9 GB. Beyond it, stretches grow."""
    groups_in_a_window: tuple[int, int] = (1, 2)
    """At first and at last. Few days make quick and noisy steps, which explore. More make exact ones, which settle."""
    groups_growth_power: float = 2
    """Their number grows with the share of the work that is done, to this power."""
    stops_that_value_a_load: int = 10
    """The load with which a van leaves a window is valued by playing this many of its later stops."""
    tolerance: float = 1.0
    """What a change may lose and still be kept, in mean gains of a stop. It falls to zero as the work runs out."""
    least_stop_gain: float = 0.04
    """What a stop must gain beyond its driving."""
    idle_stop_cost: float = 0.15
    """Of a stop, on a day when it moves nothing."""
    leftover_cost: float = 0.3
    """For each vehicle that a van with no base must leave at its last stop."""
    off_target_cost: float = 1.0
    """For each vehicle by which an ordered visit misses its target."""
    overtime_cost: float = 0.5
    """For each vehicle that a stop moves on average beyond those that it has the time for."""
    upkeep_cost: float = 0.005
    """For each swap and collection that a stop is allowed."""
    trouble_minutes: float = 240
    """Stations are picked by the failures that they expect within a window and this long after it."""
    least_trouble: float = 0.2
    """Failures added to each station's, so that one without any is still picked now and then."""
    trouble_weight: float = 1.0
    """A station's odds of being picked grow with its failures to this power."""


@dataclass(frozen=True)
class StaffParameters:
    """The search for teams' routes."""

    window: WindowParameters = WindowParameters(stations=40, legs=(3, 12), changes=5000, temperatures=(0.09, 0.3))
    work: float = 8.5e9
    """At effort 1, for one team in a city of the usual size."""
    teams_power: float = 0.5
    """The work grows with the number of teams to this power."""
    days_for_gains: float = 5.5
    """A window's marginal gains are measured on this many times the square root of the number of days."""
    times_in_a_window: int = 16
    """They are measured at this many moments."""
    loads_from_one_station: int = 3
    """And for as many vehicles as the team moves in this many legs."""
    tolerance: float = 0.8
    """What a change may lose and still be kept, in mean gains of a task. It falls to zero as the work runs out."""
    notable_gain: float = 0.15
    """A station's odds of being picked grow e-fold with each such gain that the survey shows there."""
    windows_between_surveys: int = 40
    survey_minutes: float = 60
    """The survey measures the marginal gains of all stations this often through the day."""
    survey_share_of_days: float = 0.125


@dataclass(frozen=True)
class AutonomousParameters:
    """The search for driverless moves."""

    work: float = 7e9
    """At effort 1, in a city of the usual size."""
    grid_minutes: int = 20
    """The spacing of the minutes at which one step may start new moves."""
    nearest_stations: int = 60
    """The destinations that are tried for each origin."""
    steps_in_a_proposal: int = 4
    days_for_gains: tuple[float, float] = (6, 40)
    """Marginal gains are measured on this many times the square root of the number of days, at first and at last."""
    dropped_per_station: float = 0.12
    """The mean number of moves that a proposal drops at random. It falls to zero as the work runs out."""
    most_share_dropped: float = 0.25
    least_gain: float = 0.001
    """What a move must gain to stay."""
    least_gain_to_add: float = 0.002
    """A new move must clear a higher bar, or noise would add and drop it by turns."""
    tolerance: float = 4.0
    """What a change may lose and still be kept, in mean gains of a move. It falls to zero as the work runs out."""


@dataclass(frozen=True)
class SearchParameters:
    """All of the search's parameters. The defaults are those of a night."""

    share_of_work: float = 1.0
    """Of the mode's own `work`."""
    usual_stations: tuple[int, int] = (30, 100)
    """A city of this size gets the mode's own work. A smaller one gets less, and a larger one more."""
    share_for_a_trial: float = 0.05
    """The work for each short search that shows whether more people earn their wages."""
    most_hired_at_once: int = 1
    """The people whom one such trial may add to a shift."""
    least_share_after_trials: float = 0.4
    """The work that the people who were hired get, however much the trials took."""
    fewest_rounds: int = 20
    """However low the effort, since fewer windows would not cover a shift."""
    focus_minutes: float | None = None
    """Most windows begin within about this long after the start. None spreads them evenly."""
    share_of_windows_in_focus: float = 0.8
    shared_credits: tuple[float, ...] = (0.0, 0.4)
    """Marginal values are measured with each in turn; see `MarginalValues.shared_credit`."""
    check_after_shares_of_days: tuple[float, ...] = (0.125, 0.25, 0.5)
    """A candidate is played on these shares of the days in turn, and then on all."""
    reject_below_standard_errors: float = 1.0
    """At each of those checks, it is rejected if it falls short by more than this."""
    least_move_gain: float = 0.02
    """What an overnight move or a relocation must earn to be worth telling anyone about."""
    call_cost: float = 0.05
    """What changing a crew's next task must gain."""
    missed_visit_cost: float = 1000
    """What leaving out an ordered visit costs."""
    days: DayParameters = field(default_factory=DayParameters)
    distribution: DistributionParameters = field(default_factory=DistributionParameters)
    van: VanParameters = field(default_factory=VanParameters)
    staff: StaffParameters = field(default_factory=StaffParameters)
    autonomous: AutonomousParameters = field(default_factory=AutonomousParameters)


FOR_A_NIGHT = SearchParameters()
"""A mode may depart from this and from the next; see modes/choice.py."""

FOR_A_REVISION = SearchParameters(
    share_of_work=0.05,
    fewest_rounds=2,
    focus_minutes=45,
    days=DayParameters(
        requests_to_search_on=300_000,
        fewest=128,
        most=1024,
        requests_to_check_on=200_000,
        for_the_outlook=128,
        share_unseen=0.0,
        today_fades_minutes=360,
        most_minutes_of_drift=60,
    ),
    # A late van waits for its route. A large city takes longer to read and to sample, so each van gets less search.
    van=VanParameters(city_size_power=-0.25, search_to_measuring=10),
    staff=StaffParameters(days_for_gains=16),
)
"""A small part of a night's work, most of it on the next hour."""
