"""The least Es/N0 at which the EXIT recursion of a module and a code gets through."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...channels.channel import Channel
from ...channels.link import Layout
from ...channels.spectrum import Reals
from ...codes import Code
from ...core.vector import LANES
from ..phase.known import Known
from ..stage import Stage
from .ensemble import Ensemble
from .information import STRENGTHS, doubt_of, gmi, joined
from .transfer import measure, shortened

PRIORS = np.linspace(0, 1, 41)  # the information in a bit's prior, at which curves are given

_MEASURED = (0.0, 0.12, 0.3, 0.55, 0.99)
_GRID_DB = 0.5  # curves are measured this far apart, and interpolated between
_LOWEST, _HIGHEST = -60, 100  # on that grid
_MOST_BITS = 2**21
_MOST_OPERATIONS = 2.5e9  # in one pass over all frames
_UNKNOWN_COST = 20_000
_SHORTEST = 2048
_ROUGH_SYMBOLS = 1024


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
        self._whole, self._ensemble = frame, Ensemble(code, frame)
        self._priors = _MEASURED if stage.rounds > 1 else _MEASURED[:1]
        self._tables: dict[int, Reals] = {}
        self._information: dict[int, Reals] = {}

    def threshold(self) -> tuple[float, float]:
        """Es/N0 in dB, which is infinite if 50 dB is not enough, and its standard error."""
        high = _first(lambda i: self._decodes(self._table(i)), self._coherent + 1)
        if high is None:
            return math.inf, math.nan
        low, width = (high - 1) * _GRID_DB, _GRID_DB
        while width > 0.004:
            width /= 2
            low += 0 if self._decodes(self._table_at(low + width)) else width
        esn0_db = low + width / 2
        narrowest = self._ensemble.evolve(self._table_at(esn0_db)).bottleneck
        row = abs(np.array(self._priors) - narrowest).argmin()
        below, above = self._information[high - 1][row], self._information[high][row]
        slope = max((above - below).mean() / _GRID_DB, 1e-9)
        return esn0_db, float((above + below).std(ddof=1) / 2 / math.sqrt(len(above)) / slope)

    def gmi(self, esn0_db: float) -> float:
        """Bits for each data symbol, in the first pass."""
        frame, frames = self._sample
        parts = self._stage, frame, self._channel, 10 ** (-esn0_db / 10)
        return gmi(measure(*parts, [0.0], frames, self._seed).histograms[0])

    def chart(self, esn0_db: float) -> Chart:
        """The code's curve is for the LLRs at the narrowest place, some erased or made certain."""
        table = self._table_at(esn0_db)
        narrowest = self._ensemble.evolve(table).bottleneck
        doubts, erased = table[round(narrowest * (len(PRIORS) - 1))], doubt_of(STRENGTHS)
        inputs, outputs = [], []
        for share in np.linspace(-1, 1, 48) ** 3:
            mixed = (1 - abs(share)) * doubts + max(-share, 0) * erased
            inputs.append(1 - mixed[:, 0].mean())
            outputs.append(self._ensemble.evolve(np.array([mixed, mixed])).information)
        return Chart(1 - table[:, :, 0].mean(axis=1), np.array(inputs), np.array(outputs))

    @functools.cached_property
    def _coherent(self) -> int:
        """Roughly where the code would decode with the phase known: a cheap place to start."""
        stage = dataclasses.replace(self._stage, module=Known())
        frame = shortened(self._whole, _ROUGH_SYMBOLS)

        def decodes(index: int) -> bool:
            parts = stage, frame, self._channel, _noise_variance(index)
            doubts = joined(measure(*parts, [0.0], LANES, self._seed).histograms)
            return self._decodes(np.repeat(doubts, 2, axis=0))

        start = round(1.5 * frame.bit_order.shape[1] / _GRID_DB)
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
        symbols = self._effort * min(_MOST_BITS / frame.bit_order.shape[1], _MOST_OPERATIONS / cost)
        frame = shortened(frame, max(int(symbols / LANES), _SHORTEST))
        return frame, LANES * max(round(symbols / len(frame.pilots) / LANES), 1)

    def _decodes(self, table: Reals) -> bool:
        return self._ensemble.evolve(table).decoded

    def _table(self, index: int) -> Reals:
        """What `Ensemble.evolve` takes, at a point of the grid."""
        if index not in self._tables:
            frame, frames = self._sample
            parts = self._stage, frame, self._channel, _noise_variance(index)
            histograms, self._information[index] = measure(*parts, self._priors, frames, self._seed)
            self._tables[index] = _over_priors(self._priors, joined(histograms))
        return self._tables[index]

    def _table_at(self, esn0_db: float) -> Reals:
        index, share = divmod(esn0_db / _GRID_DB, 1)
        return (1 - share) * self._table(int(index)) + share * self._table(int(index) + 1)


def _noise_variance(index: int) -> float:
    return 10 ** (-index * _GRID_DB / 10)


def _over_priors(measured: tuple[float, ...], doubts: Reals) -> Reals:
    if len(measured) == 1:
        return np.repeat(doubts, len(PRIORS), axis=0)
    from scipy.interpolate import PchipInterpolator

    return np.asarray(PchipInterpolator(measured, doubts)(np.minimum(PRIORS, measured[-1])))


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
