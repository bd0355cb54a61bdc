from itertools import combinations

import pytest

from lastmile.domain.station import Station
from lastmile.report.pictures.map_labels import place_labels
from lastmile.report.pictures.map_layout import NARROW, WIDE, lay_out
from tests.support.published import crowded_plan


def stations_at(*places):
    return [Station(str(number), "", lat, lon, 5) for number, (lat, lon) in enumerate(places)]


@pytest.mark.parametrize("lon", [10.0, 179.99])
def test_north_is_up_and_the_scale_is_true_in_both_directions(lon):
    # At 60 degrees north, 0.01 degrees of latitude and 0.02 of longitude are both 1.115 km.
    (layout,) = lay_out(stations_at((60, lon), (60.01, lon), (60, (lon + 180.02) % 360 - 180)), WIDE)
    corner, north, east = layout.points.values()
    assert (north - corner) / layout.pixels_per_km == pytest.approx(-1.115j, abs=0.005)
    assert (east - corner) / layout.pixels_per_km == pytest.approx(1.115, abs=0.005)


def test_a_far_station_leaves_the_town_to_a_close_up():
    town = [(60 + 0.005 * row, 10 + 0.01 * column) for row in range(4) for column in range(4)]
    whole, close_up = lay_out(stations_at(*town, (0, 0)), WIDE)
    assert whole.marked == ["16"]
    assert whole.outlines[0].stations == set(close_up.marked) == {str(number) for number in range(16)}
    assert abs(close_up.points["0"] - close_up.points["1"]) > 5 * close_up.radius


@pytest.mark.parametrize("frame", [WIDE, NARROW])
@pytest.mark.parametrize("stations", [crowded_plan("van", 1).stations, stations_at(*[(1, 1)] * 12)])
def test_every_station_has_a_marker_that_covers_no_other(stations, frame):
    layouts = lay_out(stations, frame)
    assert {station for layout in layouts for station in layout.marked} == {station.id for station in stations}
    for layout in layouts:
        points = [layout.points[station] for station in layout.marked]
        assert min(abs(one - other) for one, other in combinations(points, 2)) >= 2 * layout.radius
        assert all(0 < point.real < frame.width and 0 < point.imag < layout.height for point in points)


def test_a_name_gives_way_to_an_arrowhead():
    (layout,) = lay_out(stations_at((60, 10)), WIDE)
    (alone,) = place_labels(layout, {"0": "Harbour"}, [])
    (moved,) = place_labels(layout, {"0": "Harbour"}, [alone.at + 5])
    assert moved.at.real < layout.points["0"].real < alone.at.real
