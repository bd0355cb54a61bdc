"""Everything that tunes the search, as one value.

Gains and temperatures are in lost requests, and work is in steps of the simulator.
"""

from dataclasses import dataclass, field

from lastmile.settings.modes import Mode


@dataclass(frozen=True)
class DayParameters:
    """How many days are sampled, and how far they reach."""

    requests_to_search_on: float = 1_000_000
    fewest: int = 256
    most: int = 8192
    requests_to_check_on: float = 2_500_000
    most_to_check_on: int = 768
    """When a re-plan is weighed against the plan in force."""
    for_the_outlook: int = 384
    share_unseen: float = 0.25
    """Of the search's number, if that is more: where requests are few, it takes many days to tell what a task adds."""
    tomorrow_fades_minutes: float = 90
    """Tomorrow's failures count e-fold less for each such span in which its own crews could mend them."""
    today_fades_minutes: float = float("inf")
    """The same for the rest of today, once the plan will be revised."""
    sure_minutes: float = 60
    """How long after the start today counts in full."""
    least_weight: float = 0.25
    """Today never counts less than this."""


@dataclass(frozen=True)
class WindowParameters:
    """How the stretches of a route that are planned afresh are picked."""

    stations: int
    legs: tuple[float, float]
    """A window lasts for between these numbers of typical legs."""
    changes: int
    temperatures: tuple[float, ...]
    """Annealing takes these in turn: a low one refines the route, and a high one looks for a new one."""
    farness_weight: float = 2.0
    """A station's odds of being picked shrink by e to this power with each leg of distance."""
    chance_of_a_new_area: float = 0.1


@dataclass(frozen=True)
class VanParameters:
    window: WindowParameters = WindowParameters(stations=24, legs=(3, 10), changes=4000, temperatures=(0.1, 0.4, 1.0))
    work: float = 2.6e8
    """At effort 1, for each hour that a van is on duty, in a city of up to a hundred stations."""
    most_work: float = 2e10
    windows_in_a_round: int = 6
    minutes_a_stretch: float = 4.0
    groups_in_a_window: tuple[int, int] = (1, 2)
    """At first and at last. Few days make quick and noisy steps, which explore. More make exact ones, which settle."""
    tolerance: float = 1.0
    """What a change may lose and still be kept, in mean gains of a stop. It falls to zero as the work runs out."""
    search_to_measuring: float = 4.0
    """How much more work goes into routes than into playing the days again."""
    least_stop_gain: float = 0.04
    idle_stop_cost: float = 0.15
    leftover_cost: float = 0.3
    """For each vehicle that a van with no base must leave at its last stop."""
    trouble_minutes: float = 240
    """Stations are picked by the failures that they expect within this time."""
    trouble_weight: float = 1.0


@dataclass(frozen=True)
class StaffParameters:
    window: WindowParameters = WindowParameters(stations=40, legs=(3, 12), changes=5000, temperatures=(0.09, 0.3))
    work: float = 8.5e9
    """At effort 1, for one team in a city of up to a hundred stations."""
    days_for_gains: float = 5.5
    """See `Evaluator.share_for`."""
    tolerance: float = 0.8
    loads_from_one_station: int = 3
    notable_gain: float = 0.15
    """A station's odds of being picked grow e-fold with each such gain."""
    windows_between_surveys: int = 40


@dataclass(frozen=True)
class AutonomousParameters:
    work: float = 7e9
    """At effort 1, in a city of up to a hundred stations."""
    grid_minutes: int = 20
    nearest_stations: int = 60
    steps_in_a_proposal: int = 4
    days_for_gains: tuple[float, float] = (6, 40)
    """At first and at last; see `Evaluator.share_for`."""
    dropped_per_station: float = 0.12
    least_gain: float = 0.001
    tolerance: float = 4.0


@dataclass(frozen=True)
class SearchParameters:
    """The defaults are those of a night."""

    share_of_work: float = 1.0
    share_for_a_trial: float = 0.05
    least_share_after_trials: float = 0.4
    share_for_distributions: float = 0.1
    fewest_rounds: int = 20
    """However low the effort, since fewer windows would not cover a shift."""
    focus_minutes: float | None = None
    """Most windows begin within about this long after the start. None spreads them evenly."""
    shared_credits: tuple[float, ...] = (0.0, 0.4)
    """Values are measured with each in turn; see `Worth.shared_credit`."""
    reject_below_standard_errors: float = 1.0
    least_move_gain: float = 0.02
    """What an overnight move or a relocation must earn to be worth telling anyone about."""
    call_cost: float = 0.05
    """What changing a crew's next task must gain."""
    days: DayParameters = field(default_factory=DayParameters)
    van: VanParameters = field(default_factory=VanParameters)
    staff: StaffParameters = field(default_factory=StaffParameters)
    autonomous: AutonomousParameters = field(default_factory=AutonomousParameters)


FOR_A_NIGHT = SearchParameters()


def for_a_revision(mode: Mode) -> SearchParameters:
    """A small part of a night's work, most of it on the next hour."""
    # A team moves too few vehicles to put anything off, so its later hours count in full.
    fades = float("inf") if mode == "staff" else 360
    days = DayParameters(
        requests_to_search_on=300_000,
        most=1024,
        requests_to_check_on=200_000,
        for_the_outlook=128,
        share_unseen=0.0,
        today_fades_minutes=fades,
    )
    staff = StaffParameters(days_for_gains=16)
    # A team's search still gains from more work, so it gets all that fits in a few seconds.
    share = 0.1 if mode == "staff" else 0.05
    return SearchParameters(share_of_work=share, fewest_rounds=2, focus_minutes=45, days=days, staff=staff)
