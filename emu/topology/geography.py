"""Propagation delay from where things are."""

from math import asin, cos, radians, sin, sqrt

from emu.topology.model import Site

EARTH_RADIUS_KM = 6371.0
FIBRE_KM_PER_S = 200_000


def on_earth(latitude: float, longitude: float) -> bool:
    return abs(latitude) <= 90 and abs(longitude) <= 180


def fibre_delay_s(length_km: float) -> float:
    """To the nanosecond, so that it does not vary with the platform's trigonometry."""
    return round(length_km / FIBRE_KM_PER_S, 9)


def distance_km(a: Site, b: Site) -> float | None:
    """The great-circle distance, if both sites have coordinates."""
    if a.latitude is None or a.longitude is None or b.latitude is None or b.longitude is None:
        return None
    north, east = radians(b.latitude - a.latitude), radians(b.longitude - a.longitude)
    narrowing = cos(radians(a.latitude)) * cos(radians(b.latitude))
    haversine = sin(north / 2) ** 2 + narrowing * sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * asin(min(1, sqrt(haversine)))
