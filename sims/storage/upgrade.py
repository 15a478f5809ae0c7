"""What the first release did not store, worked out from what it did."""

import dataclasses
import math

from ..results.model import Curve

_BITS_PER_SYMBOL = {
    "bpsk": 1,
    "qpsk": 2,
    "8psk": 3,
    "16qam": 4,
    "64qam": 6,
    "16apsk": 4,
    "32apsk": 5,
}


def upgraded(curve: Curve) -> Curve:
    """The curve with Es/N0 at each point."""
    if all("esn0_db" in point.facts for point in curve.points):
        return curve
    if not (charged := _charged_symbols(curve)):
        return curve
    offset = 10 * math.log10(curve.information_bits / charged)
    points = [
        dataclasses.replace(
            point, facts={"esn0_db": round(point.ebn0_db + offset, 6), **point.facts}
        )
        for point in curve.points
    ]
    return dataclasses.replace(curve, points=tuple(points))


def _charged_symbols(curve: Curve) -> int | None:
    """The symbols whose energy counts towards Eb."""
    link, code = curve.settings["link"], curve.code
    if link.get("charge_pilots", True):
        return curve.symbols
    points = link.get("points")
    width = len(points).bit_length() - 1 if points else _BITS_PER_SYMBOL.get(link["modulation"])
    return width and (code.n - len(code.punctured) - len(code.shortened)) // width
