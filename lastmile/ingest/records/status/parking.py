"""From rows about single vehicles to the vehicles that stand at each station."""

from itertools import groupby
from operator import itemgetter

import numpy as np

from lastmile.domain.arrays import Bools, Ints
from lastmile.domain.status.reports import Reports
from lastmile.ingest.records.status.columns import NotStatusError
from lastmile.ingest.records.status.rows import NOWHERE, RowReader, Rows
from lastmile.ingest.records.status.vehicles import NOT_PARKED


def shows_the_start(rows: Rows) -> bool:
    """Whether a history begins with the fleet as it stood. `rows` are in order of vehicle and time."""
    at_first = np.count_nonzero(rows.second == rows.second.min())
    is_last = np.diff(rows.subject, append=-1) != 0
    return bool(2 * at_first >= np.count_nonzero(is_last & (rows.place != NOWHERE))) or _has_whole_polls(rows)


def station_reports(reader: RowReader, rows: Rows) -> tuple[Reports, Ints]:
    """A report for each station at the first time, and for each change after it. Also the number of rows behind each.

    `rows` are in order of vehicle and time, and a vehicle that is at no station has the place `NOWHERE`. If each poll
    lists the whole fleet, a vehicle is gone once a poll omits it. Otherwise it stays until its next row.
    """
    parked: dict[int, dict[int, int]] = {place: {} for place in np.unique(rows.place[rows.place != NOWHERE]).tolist()}
    place_of_vehicle: dict[int, int] = {}
    changed = set(parked)
    changes = []
    for second, moves in groupby(_moves(rows), key=itemgetter(0)):
        for _, subject, place, vehicle in moves:
            if subject in place_of_vehicle:
                left = place_of_vehicle.pop(subject)
                del parked[left][subject]
                changed.add(left)
            if place != NOWHERE and vehicle != NOT_PARKED:
                place_of_vehicle[subject] = place
                parked[place][subject] = vehicle
                changed.add(place)
        changes += [(place, second, reader.list_number(parked[place].values())) for place in changed]
        changed = set()
    if not changes:
        raise NotStatusError(f"{reader.name} has no vehicle at a station. Load the stations' own status.")

    place, second, list_number = np.array(sorted(changes), np.int64).T
    reports = Reports.unknown(place, second)
    reports.state[:] = reader.states_of_lists()[list_number]
    # A row belongs to the report of its station, or else of the one that its vehicle left.
    row_place = np.where(rows.place == NOWHERE, place_before(rows), rows.place)
    keys = (row_place << 32 | rows.second)[row_place != NOWHERE]
    return reports, np.bincount(np.searchsorted(reports.key, keys, side="right") - 1, minlength=len(reports))


def place_before(rows: Rows) -> Ints:
    """For each row, the place in its vehicle's row before, or `NOWHERE`."""
    return np.where(np.diff(rows.subject, prepend=-1) == 0, np.roll(rows.place, 1), NOWHERE)


def _moves(rows: Rows) -> list[list[int]]:
    """The second, vehicle, place and number of each change of a vehicle, in order of time."""
    follows = np.diff(rows.subject, prepend=-1) == 0
    departures = np.empty((0, 4), np.int64)
    if _has_whole_polls(rows):
        polls = np.unique(rows.second)
        is_listed_next = _is_in_next_poll(rows)
        follows = np.roll(is_listed_next, 1)
        gone = rows[~is_listed_next & (rows.second < polls[-1])]
        gone_at = polls[np.searchsorted(polls, gone.second, side="right")]
        departures = np.stack([gone_at, gone.subject, np.full_like(gone_at, NOWHERE), gone.vehicle], axis=1)
    is_same = follows & (rows.place == np.roll(rows.place, 1)) & (rows.vehicle == np.roll(rows.vehicle, 1))
    news = rows[~is_same]
    moves = np.concatenate([departures, np.stack([news.second, news.subject, news.place, news.vehicle], axis=1)])
    ordered: list[list[int]] = moves[np.argsort(moves[:, 0], kind="stable")].tolist()
    return ordered


def _has_whole_polls(rows: Rows) -> bool:
    """Whether each time lists the whole fleet: most vehicles of one are listed at the same station by the next."""
    stays = _is_in_next_poll(rows) & (rows.place == np.roll(rows.place, -1))
    return bool(2 * np.count_nonzero(stays) > np.count_nonzero(rows.second < rows.second.max()))


def _is_in_next_poll(rows: Rows) -> Bools:
    _, poll = np.unique(rows.second, return_inverse=True)
    return np.asarray((np.diff(rows.subject, append=-1) == 0) & (np.diff(poll, append=-1) == 1))
