"""Choosing each file's *key*, and telling the operator about it.

A key is what a file names its stations by: their id, their public code or their name, for example.
`lastmile.domain.stations.key_choice` judges how well a key fits the station list.
"""

import logging
from collections.abc import Sequence

from sqlalchemy import Connection

from lastmile.domain.stations.key import AS_EXPORTED, BY_ID
from lastmile.domain.stations.key_choice import KeyChoice, choose_key, fit_of
from lastmile.domain.stations.matching import Matcher
from lastmile.domain.stations.place import Place
from lastmile.errors import InputError
from lastmile.settings import Settings
from lastmile.store.history.loads import read_load
from lastmile.store.history.places import PlaceRegistry
from lastmile.store.history.trip_files import change_key, read_trip_files, settle_key

log = logging.getLogger(__name__)


def key_of_new_file(name: str, matcher: Matcher, places: Sequence[Place], settings: Settings) -> KeyChoice:
    """The key of a new trip file: the one that the settings state, or else the one that fits best.

    The file is refused if two keys fit equally well, and disagree about a station.
    """
    stated = settings.ingest.station_key
    choice = choose_key(matcher, places, stated)
    _refuse_conflict(name, choice, is_stated=stated is not None)
    best = choose_key(matcher, places) if stated else choice
    if best.beats(choice):
        message = "%s: only %.0f%% of its stations fit ingest.station_key, and %.0f%% fit by %s. Check that setting."
        log.warning(message, name, 100 * choice.fit, 100 * best.fit, best.key.describe())
    elif choice.key != BY_ID and choice.is_settled:
        _report(name, choice)
    return choice


def with_best_key(name: str, matcher: Matcher, places: Sequence[Place]) -> Sequence[Place]:
    """The places as they are, or under another key if that fits clearly better than the id."""
    choice = choose_key(matcher, places)
    if not choice.beats(fit_of(matcher, places)):
        return places
    _report(name, choice)
    return [place._replace(key=choice.key) for place in places]


def choose_keys_again(connection: Connection, settings: Settings, matcher: Matcher) -> None:
    """Choose the key of every loaded trip file again, after a new station list or a change of the settings."""
    registry = PlaceRegistry(connection, matcher, "The loaded trips")
    known_places = registry.places_by_number()
    # Files that name the same stations are judged once.
    choices: dict[tuple[bool, tuple[int, ...]], KeyChoice | None] = {}
    for file in read_trip_files(connection):
        places = [known_places[number] for number in file.place_ids]
        if not places or places[0].key == AS_EXPORTED:
            continue
        case = (file.is_key_settled, tuple(file.place_ids))
        if case not in choices:
            choices[case] = _new_choice(matcher, places, settings, file.is_key_settled)
        choice = choices[case]
        if choice is None:
            continue
        name = read_load(connection, file.load_id).file
        _refuse_conflict(name, choice, is_stated=settings.ingest.station_key is not None)
        if choice.key != places[0].key:
            _report(name, choice)
            # The limit on new places is for each file.
            registry = PlaceRegistry(connection, matcher, name)
            change_key(registry, file, choice.key)
        keyed_places = [place._replace(key=choice.key) for place in places]
        settle_key(connection, file, sorted(registry.numbers_of(keyed_places).tolist()))


def _new_choice(matcher: Matcher, places: Sequence[Place], settings: Settings, was_settled: bool) -> KeyChoice | None:
    """The choice to apply to a loaded file, or None to leave the file as it is.

    A key that was settled gives way only to one that fits clearly better, or to a stated one that fits about as well.
    """
    stated = settings.ingest.station_key
    choice = choose_key(matcher, places, stated)
    if not was_settled:
        return choice if choice.is_settled or choice.conflict else None
    present = fit_of(matcher, places, places[0].key)
    another_is_stated = stated is not None and stated != present.key.field
    fits_as_well = choice.is_settled and not present.beats(choice)
    if choice.beats(present) or (another_is_stated and fits_as_well):
        return choice
    return None


def _refuse_conflict(name: str, choice: KeyChoice, *, is_stated: bool) -> None:
    conflict = choice.conflict
    if conflict is None:
        return
    first, second = conflict.keys
    if is_stated or first.field == second.field:
        remedy = "Name the stations that differ in [ingest.aliases]."
    else:
        remedy = f'Set ingest.station_key to "{first.field}" or "{second.field}".'
    raise InputError(
        f"{name} may name stations by {first.describe()}, or by {second.describe()}: {conflict.place.label!r} is "
        f"station {conflict.station_ids[0]} or {conflict.station_ids[1]}. {remedy}"
    )


def _report(name: str, choice: KeyChoice) -> None:
    log.warning("%s names stations by %s, which fits %.0f%% of them.", name, choice.key.describe(), 100 * choice.fit)
