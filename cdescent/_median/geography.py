"""Telling longitude from latitude by the names of their columns."""

import re
from typing import Literal

Axis = Literal["longitude", "latitude"]

# Short forms count only as words of their own, as in stop_lat or pickupLng, and not in "flat".
_WORD = re.compile(r"[A-ZÄ]?[a-zä]+|[A-ZÄ]+(?![a-zä])")
_WORDS: dict[Axis, re.Pattern[str]] = {
    "longitude": re.compile(
        r"(geo|gps|intpt)?(lons?|longs?|lngs?)(dd|deg)?|.*longitud(es?|ine)?|l(ä|ae)nge(ngrad)?"
        r"|lengtegraad"
    ),
    "latitude": re.compile(
        r"(geo|gps|intpt)?lats?(dd|deg)?|.*latt?itud(es?|ine)?|breite(ngrad)?|breedtegraad"
    ),
}


def axis_named(name: object) -> Axis | None:
    words = [word.lower() for word in _WORD.findall(str(name))]
    axes = [axis for axis, pattern in _WORDS.items() if any(map(pattern.fullmatch, words))]
    return axes[0] if len(axes) == 1 else None


def is_latitude_first(first: object, second: object) -> bool:
    """Whether the names of two columns say so. Two names of the same kind are an error."""
    axes = axis_named(first), axis_named(second)
    if axes[0] and axes[0] == axes[1]:
        raise ValueError(
            f"the columns {first!r} and {second!r} are both named like a {axes[0]}; the sphere "
            "needs a longitude and a latitude"
        )
    if any(axes):
        return axes[0] == "latitude" or axes[1] == "longitude"
    # Names like startlat and startlon differ in nothing else.
    one, other = str(first).lower(), str(second).lower()
    return "lat" in one and any(
        one.replace("lat", word) == other for word in ("lon", "long", "lng")
    )
