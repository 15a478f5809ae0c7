"""`phase_spectrum`: the phase noise that a mask generates, measured and set against the mask."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..channels.description import estimate_spectrum
from ..channels.mask import Mask
from ..channels.presets import PRESETS
from ..core.errors import InputError, spelling
from .experiments.model import Experiment
from .experiments.reader import load_experiment
from .figures.canvas import check_figure_path
from .figures.spectrum import plot_spectra

_FIRST_BIN = 4  # the window blurs those below it
_SHORTEST, _LONGEST = 2**14, 2**19
_SYMBOLS = 2**23
_POINTS_PER_DECADE = 24


def phase_spectrum(
    source: Mask | Experiment | str | os.PathLike[str],
    figure: str | os.PathLike[str] | None = None,
    *,
    symbol_rate: float | None = None,
    carrier_hz: float | None = None,
) -> list[dict[str, Any]]:
    """Generate each mask's phase, and measure its spectrum and its rms value.

    Args:
        source: a `Mask`; an experiment, its file or its name; or, with `symbol_rate`, a preset's
            name or a CSV file.
        figure: a .png, .svg or .pdf to draw the spectra in, each over its mask.

    Returns:
        For each mask: `label`; `mask_rms_deg` and `generated_rms_deg`, from `low_hz` to `high_hz`;
        `step_deg`, the deviation from one symbol to the next; and the lists `offsets_hz`,
        `mask_dbc_hz` and `generated_dbc_hz`.
    """
    if figure is not None:
        check_figure_path(Path(figure))
    masks = _masks(source, symbol_rate, carrier_hz)
    records = [_measured(mask, len(masks) > 1 and number) for number, mask in enumerate(masks, 1)]
    if figure is not None:
        plot_spectra(records, masks, figure)
    return records


def _masks(source: Any, symbol_rate: float | None, carrier_hz: float | None) -> list[Mask]:
    if isinstance(source, str | os.PathLike):
        preset, suffix = spelling(os.fspath(source), PRESETS), Path(source).suffix.lower()
        if preset or suffix not in ("", ".toml"):
            if symbol_rate is None:
                raise InputError(f"{source} needs a symbol rate, such as --symbol-rate 5e6")
            file = None if preset else source
            return [Mask(preset=preset, file=file, symbol_rate=symbol_rate, carrier_hz=carrier_hz)]
        if symbol_rate is not None and not suffix:
            return [Mask(preset=os.fspath(source), symbol_rate=symbol_rate)]  # which lists them
        source = load_experiment(source)
    if symbol_rate is not None or carrier_hz is not None:
        raise InputError("a symbol rate and a carrier are for a preset or a CSV file only")
    channels = [s.channel for s in source.setups] if isinstance(source, Experiment) else [source]
    masks = [channel for channel in channels if isinstance(channel, Mask)]
    if not masks:
        raise InputError('there is no mask to draw; a [channel] needs kind = "mask"')
    return list(dict.fromkeys(masks))


def _measured(mask: Mask, number: int) -> dict[str, Any]:
    rate = mask.symbol_rate
    wanted = mask.points()[0] if len(mask.points()) > 1 else 0.0
    symbols = _SHORTEST
    while symbols < _LONGEST and _FIRST_BIN * rate / symbols > wanted:
        symbols *= 2
    low = max(_FIRST_BIN * rate / symbols, wanted if wanted < rate / 20 else 0.0)
    spectrum = estimate_spectrum(mask, symbols, _SYMBOLS // symbols)
    decades = math.log10(rate / 2 / low)
    bounds = np.geomspace(low / rate, 0.5, round(_POINTS_PER_DECADE * decades) + 1)
    powers, offsets = spectrum.power(bounds), np.sqrt(bounds[1:] * bounds[:-1]) * rate
    words = [mask.preset or mask.source or "mask", f"{rate / 1e6:g} MBd"]
    words += [f"{mask.carrier_hz / 1e9:g} GHz"] if mask.carrier_hz else []
    words += [f"{mask.shift_db:+g} dB"] if mask.shift_db else []
    return {
        "label": f"{number}: " * bool(number) + ", ".join(words),
        "low_hz": low,
        "high_hz": rate / 2,
        "mask_rms_deg": math.degrees(mask.rms_phase(low)),
        "generated_rms_deg": math.degrees(math.sqrt(powers.sum())),
        "step_deg": math.degrees(mask.step_deviation()),
        "offsets_hz": offsets.tolist(),
        "mask_dbc_hz": mask.level(offsets).tolist(),
        "generated_dbc_hz": (10 * np.log10(powers / (2 * rate * np.diff(bounds)) + 1e-40)).tolist(),
    }
