"""Large neighbourhood search: gives the staff car a new route for one window of the day, again and again."""

import numpy as np

from lastmile.daymodel.assignment import Assignment
from lastmile.daymodel.fast.model import RestrictedModel
from lastmile.daymodel.fast.record import SearchRecord
from lastmile.daymodel.fast.staff.candidates import staff_moves
from lastmile.daymodel.moves import Moves
from lastmile.daymodel.solution import allowed_gap
from lastmile.domain.arrays import Bools, Ints

WINDOW_INTERVALS = (8, 18)
# This far on each side of the window the car keeps its route, but people and vehicles are free to adapt.
MARGIN_INTERVALS = 18
FEWEST_STATIONS = 6
NEW_STATIONS = 3
MOST_MOVES = 2500
MOST_PARTIES = 24
BRANCHES = 10


def improve(
    record: SearchRecord, assignment: Assignment, bound: float, patience: int, random: np.random.Generator
) -> None:
    """Re-plan random windows, and put better plans on record.

    It stops after `patience` passes over all stations and working hours without a real gain, or once `bound`, the
    most that this headcount can score, is ruled out.
    """
    day = record.day
    shifts = [shift for shift, people in zip(day.shifts, assignment.headcount, strict=True) if people]
    at_work = np.unique([interval for shift in shifts for interval in range(shift.begin, shift.end)])
    tries_a_pass = len(at_work) / np.mean(WINDOW_INTERVALS) * np.sqrt(max(day.stations / FEWEST_STATIONS, 1))
    tries_without_gain = 0
    while tries_without_gain < patience * tries_a_pass and not record.rules_out(bound):
        middle = int(random.choice(at_work))
        half = int(random.integers(*WINDOW_INTERVALS)) // 2
        window = range(middle - half, middle + half + 1)
        better = _replan(record, assignment, window, random) or assignment
        is_progress = record.score(better) - record.score(assignment) > 10 * allowed_gap(assignment.profit)
        tries_without_gain = 0 if is_progress else tries_without_gain + 1
        assignment = better


def _replan(
    record: SearchRecord, assignment: Assignment, window: range, random: np.random.Generator
) -> Assignment | None:
    """A better plan that differs in and around `window`, if a few dives find one.

    Moves beyond the margin stay. The others compete with new ones, and every trip is decided again.
    """
    wider = range(max(window.start - MARGIN_INTERVALS, 0), min(window.stop + MARGIN_INTERVALS, record.day.intervals))
    is_free = _within(assignment.moves, wider)
    fixed = assignment.moves[~is_free]
    free = assignment.moves[is_free]
    stations = _stations(record, assignment, window, random)
    new = staff_moves(record.day, assignment.headcount, stations, wider, MOST_PARTIES)
    same_drive = np.isin(new.legs, free.legs[free.car > 0])
    new = new[_within(new, window) | (new.car == 0) | same_drive]
    # Short legs near the window are the likeliest to help.
    distance = np.maximum(window.start - new.depart, new.arrive - window.stop).clip(0)
    remoteness = (new.arrive - new.depart + distance / 2) * random.uniform(0.5, 1.5, len(new))
    likeliest = new[np.argsort(remoteness)[:MOST_MOVES]]
    choices = (free + likeliest).distinct()
    model = RestrictedModel(record, assignment.headcount, fixed + choices, insisted=len(fixed))
    return model.search(above=record.score(assignment) + record.token_cost / 2, branches=BRANCHES)


def _within(moves: Moves, window: range) -> Bools:
    return (moves.depart >= window.start) & (moves.arrive < window.stop)


def _stations(record: SearchRecord, assignment: Assignment, window: range, random: np.random.Generator) -> Ints:
    """The stations that the staff visit around the window, and a few more, likelier where trips are lost."""
    moves = assignment.moves
    before = moves.depart < window.start
    after = moves.arrive >= window.stop
    coming_from = moves.destination[before][np.argsort(moves.depart[before])][-2:]
    going_to = moves.origin[after][np.argsort(moves.arrive[after])][:2]
    within = moves[~before & ~after]
    visited = np.unique(np.concatenate([coming_from, within.origin, within.destination, going_to]))
    losses = record.losses(assignment)
    # Sorting exponential draws, each divided by its weight, gives a weighted sample without replacement.
    waits = random.exponential(size=len(losses)) / (losses + losses.mean() / 2 + 1e-9)
    others = np.setdiff1d(np.argsort(waits), visited, assume_unique=True)
    added = max(NEW_STATIONS, FEWEST_STATIONS - len(visited))
    return np.concatenate([visited, others[:added]])
