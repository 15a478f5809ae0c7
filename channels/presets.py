"""Published phase-noise masks, as the keys of `Mask`."""

import math
from typing import Any

from ..core.errors import InputError

# ETSI EN 302 307-1 and -2, annex H.8: the first offset, and dBc/Hz at it and those after it.
_OFFSETS = (10.0, 100.0, 1e3, 1e4, 1e5, 1e6, 1e7, 5e7)
_PROFESSIONAL = (10.0, (-32.93, -61.96, -78.73, -88.73, -94.83, -105.74, -115.74, -117.74))
_TABLES: dict[str, tuple[float, tuple[float, ...]]] = {
    "dvb-s2-typical": (100.0, (-25, -50, -73, -93, -103, -114)),
    "dvb-s2-critical": (100.0, (-25, -50, -73, -85, -103, -114)),
    "dvb-s2x-dth-typical": (100.0, (-25, -50, -73, -92.25, -102.49, -113.23, -115.89)),
    "dvb-s2x-dth-critical": (100.0, (-25, -50, -72.90, -84.76, -89.68, -89.68, -89.68)),
    "dvb-s2x-professional": _PROFESSIONAL,
    "dvb-s2x-vsat-typical": _PROFESSIONAL,
    "dvb-s2x-vsat-critical": (10.0, (-27, -45, -65, -75, -89, -102, -112, -112)),
}

# The models of 3GPP TR 38.803, as public implementations give them: carrier, level, zeros, poles.
_MODELS = {
    "3gpp-29.55ghz": (29.55e9, 32.0, (3e3, 550e3, 280e6), (1.0, 1.6e6, 30e6)),
    "3gpp-45ghz": (45e9, 35.65, (3e3, 451e3, 458e6), (1.0, 1.54e6, 30e6)),
    "3gpp-70ghz": (70e9, 39.49, (3e3, 396e3, 754e6), (1.0, 1.55e6, 30e6)),
}

PRESETS = (*_TABLES, "3gpp", *_MODELS)


def preset_keys(name: str, carrier_hz: float | None) -> dict[str, Any]:
    """The table, or the poles and zeros, of one of `PRESETS`."""
    if name in _TABLES:
        first, levels = _TABLES[name]
        return {"offsets_hz": _OFFSETS[_OFFSETS.index(first) :][: len(levels)], "dbc_hz": levels}
    if name == "3gpp":
        if carrier_hz is None:
            raise InputError('preset = "3gpp" needs carrier_hz, such as 28e9')
        name = min(_MODELS, key=lambda model: abs(math.log(_MODELS[model][0] / carrier_hz)))
    own, level, zeros, poles = _MODELS[name]
    return {
        "level_dbc_hz": level + 20 * math.log10((carrier_hz or own) / own),
        "zeros_hz": zeros,
        "zero_exponents": (2.37, 2.7, 2.53),
        "poles_hz": poles,
        "pole_exponents": (3.3, 3.3, 1.0),
    }
