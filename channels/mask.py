"""Phase noise from a mask in dBc/Hz, as a data sheet, a standard or an analyser gives it."""

import functools
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..core.errors import InputError, choose, located
from ..core.lanes import Floats
from ..core.settings import checked, settings
from .analyser import read_mask
from .channel import Channel
from .presets import PRESETS, preset_keys
from .seeds import Seeds
from .spectrum import Reals, Spectrum
from .synthesis import synthesize
from .wiener import FrequencyOffset, FrequencyRange, Hertz

Level = Annotated[float, Field(ge=-400, le=400)]
Exponent = Annotated[float, Field(gt=0, le=20)]

_FORMS = {
    "preset": ("preset",),
    "file": ("file",),
    "a table": ("offsets_hz", "dbc_hz"),
    "poles and zeros": ("level_dbc_hz", "poles_hz", "zeros_hz", "pole_exponents", "zero_exponents"),
}


@settings
class Mask(Channel):
    """A Gaussian phase whose two-sided spectral density is L(f), from a uniform start.

    L is cut at half the symbol rate. Give it in one of four ways.

    Attributes:
        symbol_rate: symbols per second.
        preset: the name of a published mask, such as "dvb-s2-critical" or "3gpp".
        carrier_hz: the carrier that a 3GPP preset is scaled to.
        offsets_hz, dbc_hz: a table. It is straight in dB over log f, and flat beyond its ends.
        file: that table as a CSV file. It is read at once, into the two keys above.
        level_dbc_hz, zeros_hz, poles_hz, zero_exponents, pole_exponents: P, z, p, a and b of
            L(f) = P·Π(1 + (f/z)^a) / Π(1 + (f/p)^b). The exponents are 2 by default.
        shift_db: raises the whole mask, such as by 3 for one oscillator at each end of the link.
        frequency_offset, frequency_spread: as for `Wiener`.

    >>> mask = Mask(preset="dvb-s2-critical", symbol_rate=5e6)
    >>> np.degrees(mask.increment_variance([1, 36, 1476]) ** 0.5).round(1)
    array([ 1.1,  4. , 21.5])
    """

    kind: ClassVar[str] = "mask"

    symbol_rate: Hertz
    preset: str | None = None
    carrier_hz: Hertz | None = None
    offsets_hz: tuple[float, ...] | None = None
    dbc_hz: tuple[Level, ...] | None = None
    file: Any = None
    level_dbc_hz: Level | None = None
    zeros_hz: tuple[Hertz, ...] | None = None
    poles_hz: tuple[Hertz, ...] | None = None
    zero_exponents: tuple[Exponent, ...] | None = None
    pole_exponents: tuple[Exponent, ...] | None = None
    shift_db: Annotated[float, Field(ge=-200, le=200)] = 0.0
    frequency_offset: FrequencyOffset = 0.0
    frequency_spread: FrequencyRange = 0.0

    def __post_init__(self) -> None:
        given = [f for f, keys in _FORMS.items() if any(vars(self)[k] is not None for k in keys)]
        if len(given) != 1:
            raise InputError(
                "a mask takes one of: preset; offsets_hz and dbc_hz; file; level_dbc_hz with"
                f" poles_hz and zeros_hz. This one has {' and '.join(given) or 'none'}"
            )
        if self.preset is not None:
            vars(self)["preset"] = choose("preset", self.preset, PRESETS)
        elif self.file is not None:
            self._read()
        elif given == ["a table"]:
            _check_table(self.offsets_hz, self.dbc_hz)
        else:
            self._check_model()
        if self.carrier_hz is not None and not (self.preset or "").startswith("3gpp"):
            raise InputError(
                "carrier_hz scales the 3gpp presets only; move another mask with shift_db, by"
                " 20·log10 of the carriers' ratio"
            )
        if not self.step_deviation() <= math.pi:
            raise InputError(
                f"under this mask the phase moves by {math.degrees(self.step_deviation()):.3g}° in"
                f" a symbol, which is more than half a turn; symbol_rate = {self.symbol_rate:g} is"
                " in symbols per second, and offsets are in Hz"
            )

    @property
    def source(self) -> str:
        """The name of the file that the table came from, if any. It is for labels only."""
        return str(vars(self).get("_source", ""))

    def level(self, offsets_hz: ArrayLike) -> Reals:
        """L(f) in dBc/Hz, at offsets above zero."""
        keys, logs = self._shape(), np.log(offsets_hz)
        if keys.get("offsets_hz"):
            return np.asarray(
                np.interp(logs, np.log(keys["offsets_hz"]), keys["dbc_hz"]) + self.shift_db
            )
        level = np.full(np.shape(logs), keys["level_dbc_hz"] + self.shift_db)
        for name, sign in (("zero", 1), ("pole", -1)):
            corners = keys[f"{name}s_hz"] or ()
            exponents = keys[f"{name}_exponents"] or [2.0] * len(corners)
            for corner, exponent in zip(corners, exponents, strict=True):
                rise = np.logaddexp(0, exponent * (logs - math.log(corner)))
                level += sign * 10 / math.log(10) * rise
        return level

    def increment_variance(self, lags: ArrayLike) -> Reals:
        """The variance of θ[k + lag] − θ[k], in rad², by quadrature."""
        return self.spectrum.structure(lags)

    def rms_phase(self, low_hz: float = 0.0, high_hz: float = math.inf) -> float:
        """The phase noise between two offsets, both sidebands counted, in radians."""
        return math.sqrt(self.spectrum.power(np.divide([low_hz, high_hz], self.symbol_rate))[0])

    def points(self) -> tuple[float, ...]:
        """The offsets of the table, in Hz; none for poles and zeros."""
        return tuple(self._shape().get("offsets_hz") or ())

    @functools.cached_property
    def spectrum(self) -> Spectrum:
        rate = self.symbol_rate
        return Spectrum.sampled(
            lambda f: np.clip(self.level(f * rate), -600, 600) + 10 * math.log10(rate),
            np.divide(self.points(), rate),
        )

    def describe(self) -> dict[str, Any]:
        return {key: value for key, value in super().describe().items() if value is not None}

    def step_deviation(self) -> float:
        return math.sqrt(self.increment_variance(1))

    def largest_offset(self, symbols: int) -> float:
        return math.tau * min(abs(self.frequency_offset) + self.frequency_spread, 0.5)

    def bounds_offset(self) -> bool:
        return False

    def exact_structure(self) -> Callable[[ArrayLike], Reals] | None:
        return None if self.frequency_offset or self.frequency_spread else self.spectrum.structure

    def _fill_phase(self, seeds: Seeds, phase: Floats) -> None:
        offset, spread = math.tau * self.frequency_offset, math.tau * self.frequency_spread
        synthesize(self.spectrum, seeds, offset, spread, phase)

    def _shape(self) -> dict[str, Any]:
        return vars(self) if self.preset is None else preset_keys(self.preset, self.carrier_hz)

    def _read(self) -> None:
        """The table takes the file's place, so that results hold it and not a path."""
        if not isinstance(self.file, str | os.PathLike):
            raise InputError(f"file = {self.file!r}: should be the name of a CSV file")
        offsets, levels = read_mask(self.file)
        with located(os.fspath(self.file)):
            _check_table(offsets, levels)
            table = {"symbol_rate": self.symbol_rate, "offsets_hz": offsets, "dbc_hz": levels}
            vars(self).update(checked(Mask, table), file=None, _source=Path(self.file).name)

    def _check_model(self) -> None:
        if self.level_dbc_hz is None:
            raise InputError("poles and zeros need level_dbc_hz, the level at the carrier")
        for name in ("zero", "pole"):
            corners, exponents = vars(self)[f"{name}s_hz"] or (), vars(self)[f"{name}_exponents"]
            if exponents is not None and len(exponents) != len(corners):
                raise InputError(
                    f"{name}_exponents has {len(exponents)} values and {name}s_hz has"
                    f" {len(corners)}; give one for each"
                )


def _check_table(offsets: tuple[float, ...] | None, levels: tuple[float, ...] | None) -> None:
    if not offsets or not levels or len(offsets) != len(levels):
        raise InputError(
            f"offsets_hz has {len(offsets or ())} values and dbc_hz has {len(levels or ())}; give"
            " a level for each offset"
        )
    for before, offset, level in zip((0.0, *offsets), offsets, levels, strict=False):
        if offset <= 0:
            raise InputError(f"offsets_hz has {offset:g}; offsets from the carrier are positive")
        if offset == before:
            raise InputError(f"offsets_hz has {offset:g} repeated; give each offset once")
        if offset < before:
            raise InputError(
                f"offsets_hz is unsorted: {offset:g} follows {before:g}; give increasing offsets"
            )
        if level > 0:
            raise InputError(
                f"dbc_hz has the positive level {level:g} at {offset:g} Hz; levels are in dBc/Hz,"
                f" below the carrier, such as {-level:g}"
            )
