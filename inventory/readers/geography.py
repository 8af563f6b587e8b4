"""Latitude and longitude as metres on a plane."""

import math
from collections.abc import Mapping
from statistics import median_low

Point = tuple[float, float]
EARTH_RADIUS_M = 6_371_008.8


def project(places: Mapping[str, Point]) -> dict[str, Point]:
    """(latitude, longitude) to metres (east, north), azimuthal equidistant about the median.

    The median keeps a few nodes that are pinned on the wrong continent from distorting the rest.
    """
    if not places:
        return {}
    # Directions from the Earth's centre have a median on both sides of the date line too.
    x, y, z = map(median_low, zip(*map(_direction, places.values()), strict=True))
    centre = math.atan2(z, math.hypot(x, y)), math.atan2(y, x)
    return {name: _from(centre, *map(math.radians, place)) for name, place in places.items()}


def _direction(place: Point) -> tuple[float, float, float]:
    lat, lon = map(math.radians, place)
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)


def _from(centre: Point, lat: float, lon: float) -> Point:
    lat0, turn = centre[0], lon - centre[1]
    east = math.cos(lat) * math.sin(turn)
    north = math.cos(lat0) * math.sin(lat) - math.sin(lat0) * math.cos(lat) * math.cos(turn)
    up = math.sin(lat0) * math.sin(lat) + math.cos(lat0) * math.cos(lat) * math.cos(turn)
    distance = EARTH_RADIUS_M * math.atan2(math.hypot(east, north), up)
    bearing = math.atan2(east, north)
    x, y = distance * math.sin(bearing), distance * math.cos(bearing)
    return round(x, 1) + 0.0, round(y, 1) + 0.0  # adding zero removes a minus zero
