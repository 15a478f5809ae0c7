"""The least Es/N0 at which a long code decodes, given a module's measured EXIT curves."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...channels.channel import Channel
from ...channels.constellations import bit_axes
from ...channels.link import Layout
from ...channels.spectrum import Reals
from ...codes import Code
from ...core.vector import LANES
from ..decoder.decoder import Decoder
from ..phase.known import Known
from ..stage import Stage
from .ensemble import Ensemble, ensemble
from .evolution import Evolution
from .information import LLRS, gmi, information
from .transfer import measure, shortened

# The information in a bit's prior, at which curves are given. Between sparse pilots, the first
# hundredths of a bit change most.
PRIORS = np.linspace(0, 1, 21) ** 2

_MEASURED = (0.0, 0.015, 0.05, 0.15, 0.42, 0.99)
_GRID_DB = 0.5  # curves are measured this far apart, and interpolated between
_LOWEST, _HIGHEST = -60, 100  # on that grid
_MOST_BITS = 10**7  # these two are for all passes at one point
_MOST_OPERATIONS = 2.5e10
_UNKNOWN_COST = 20_000
_SHORTEST = 2048
_ROUGH_SYMBOLS = 1024
_SLOTS, _ROUGH_SLOTS = 2**14, 2**10
_SCATTER_DB = 0.9  # of a threshold, times √slots: measured against textbook ones


class Chart(NamedTuple):
    """An EXIT chart, in bits for each sent bit."""

    module: Reals  # the demapper's output, for each of `PRIORS`
    code_input: Reals
    code_output: Reals


class Predictor:
    """One receiver, code and channel. It measures with a bounded amount of work."""

    def __init__(
        self, stage: Stage, code: Code, frame: Layout, channel: Channel, seed: int, effort: float
    ) -> None:
        self._stage, self._channel, self._seed, self._effort = stage, channel, seed, effort
        self._whole, self._code = frame, code
        independent = bit_axes(frame.points) is not None and stage.is_genie
        self._priors = _MEASURED[:1] if independent or stage.rounds == 1 else _MEASURED
        self._tables: dict[int, Reals] = {}
        self._information: dict[int, Reals] = {}

    def threshold(self) -> tuple[float, float]:
        """Es/N0 in dB, which is infinite if 50 dB is not enough, and its standard error."""
        slots = int(_SLOTS * np.clip(self._effort, 1 / 4, 8))
        evolution, stuck, narrowest = self._evolution(slots), None, 0.0

        def decodes(table: Reals) -> bool:
            nonlocal stuck, narrowest
            outcome = evolution.run(table, stuck)  # no trial lies below one that failed
            if not outcome.decoded:
                stuck, narrowest = outcome, outcome.information
            return outcome.decoded

        start = self._coherent + (not self._stage.is_genie)
        high = _first(lambda index: decodes(self._table(index)), start)
        if high is None:
            return math.inf, math.nan
        low, width = (high - 1) * _GRID_DB, _GRID_DB
        while width > 0.01:
            width /= 2
            low += 0 if decodes(self._table_at(low + width)) else width
        row = abs(np.array(self._priors) - narrowest).argmin()
        below, above = self._information[high - 1][row], self._information[high][row]
        slope = max((above - below).mean() / _GRID_DB, 1e-9)
        measured = (above + below).std(ddof=1) / 2 / math.sqrt(len(above)) / slope
        return low + width / 2, math.hypot(measured, _SCATTER_DB / math.sqrt(slots))

    def gmi(self, esn0_db: float) -> float:
        """Bits for each data symbol, in the first pass."""
        frame, frames = self._sample
        frames = max(frames * len(self._priors) // len(_MEASURED) // LANES, 1) * LANES
        parts = self._stage, frame, self._channel, 10 ** (-esn0_db / 10)
        return gmi(measure(*parts, [0.0], frames, self._seed).histograms[0])

    def chart(self, esn0_db: float) -> Chart:
        """The code's curve is for the LLRs at the narrowest place, some erased or made certain."""
        table, evolution = self._table_at(esn0_db), self._evolution(_SLOTS // 4)
        narrowest = evolution.run(table).bottleneck
        llrs = table[abs(PRIORS - narrowest).argmin()]
        inputs, outputs = [], []
        for share in np.linspace(-1, 0.6, 25) ** 3:
            mixed = (1 - abs(share)) * llrs + abs(share) * ((0 if share < 0 else LLRS[-1]) == LLRS)
            inputs.append(information(mixed).mean())
            outputs.append(evolution.run(mixed[None]).information)
        return Chart(information(table).mean(axis=1), np.array(inputs), np.sort(outputs))

    @functools.cached_property
    def _ensemble(self) -> Ensemble:
        return ensemble(self._code, self._whole)

    def _evolution(self, slots: int) -> Evolution:
        decoder, rule = self._stage.decoder, None
        if isinstance(decoder, Decoder) and decoder.rule == "min-sum":
            rule = decoder.scale, decoder.offset
        return Evolution(self._ensemble, rule, slots)

    @functools.cached_property
    def _coherent(self) -> int:
        """Roughly where the code would decode with the phase known: a cheap place to start."""
        shannon = 2 ** (self._code.rate * self._whole.bit_order.shape[1]) - 1
        start = round((10 * math.log10(shannon) + 1) / _GRID_DB)
        if not self._code.rank:
            return start
        stage = dataclasses.replace(self._stage, module=Known())
        frame, evolution = shortened(self._whole, _ROUGH_SYMBOLS), self._evolution(_ROUGH_SLOTS)

        def decodes(index: int) -> bool:
            parts = stage, frame, self._channel, _noise_variance(index)
            return evolution.run(measure(*parts, [0.0], LANES, self._seed).histograms).decoded

        found = _first(decodes, start)
        return start if found is None else found

    @functools.cached_property
    def _sample(self) -> tuple[Layout, int]:
        """The frame to measure on, and how many: fewer symbols where each costs more."""
        stage, frame, cost = self._stage, self._whole, float(_UNKNOWN_COST)
        if stage.is_built_in or stage.is_genie:
            context = stage.context(frame, self._channel, _noise_variance(self._coherent))
            work = stage.module.operations(stage.module_context(context))
            cost = (work.arithmetic + 8 * work.transcendental) * (1 + 2 * stage.searches(context))
        cost += 40 * len(frame.points) * frame.bit_order.shape[1]  # the demapper's
        budget = min(_MOST_BITS / frame.bit_order.shape[1], _MOST_OPERATIONS / cost)
        symbols = self._effort * budget / len(self._priors)
        frame = shortened(frame, max(int(symbols / LANES), _SHORTEST))
        return frame, LANES * max(round(symbols / len(frame.pilots) / LANES), 1)

    def _table(self, index: int) -> Reals:
        """What `Evolution.run` takes, at a point of the grid."""
        if index not in self._tables:
            frame, frames = self._sample
            parts = self._stage, frame, self._channel, _noise_variance(index)
            histograms, self._information[index] = measure(*parts, self._priors, frames, self._seed)
            self._tables[index] = _over_priors(self._priors, histograms)
        return self._tables[index]

    def _table_at(self, esn0_db: float) -> Reals:
        index, share = divmod(esn0_db / _GRID_DB, 1)
        return (1 - share) * self._table(int(index)) + share * self._table(int(index) + 1)


def _noise_variance(index: int) -> float:
    return 10 ** (-index * _GRID_DB / 10)


def _over_priors(measured: tuple[float, ...], histograms: Reals) -> Reals:
    if len(measured) == 1:
        return np.repeat(histograms, len(PRIORS), axis=0)
    from scipy.interpolate import PchipInterpolator

    curve = PchipInterpolator(measured, histograms.cumsum(axis=-1))
    below = curve(np.minimum(PRIORS, measured[-1]))
    return np.diff(np.maximum.accumulate(below, axis=-1), prepend=0)


def _first(holds: Callable[[int], bool], start: int) -> int | None:
    """The least point of the grid at which it holds, by growing steps from `start` and halving."""
    low = high = min(start, _HIGHEST)
    stride = 1
    if holds(high):
        while holds(low := max(high - stride, _LOWEST)) and low > _LOWEST:
            high, stride = low, 2 * stride
    else:
        while not holds(high := min(low + stride, _HIGHEST)):
            if high == _HIGHEST:
                return None
            low, stride = high, 3 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
