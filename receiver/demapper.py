"""Between bits and symbols. Beliefs about a bit are ratios P(1)/P(0), as the decoder's are."""

import functools
from collections.abc import Callable

import numpy as np

from ..channels.constellations import Points
from ..channels.link import Layout
from ..core.jit import kernel, variant
from ..core.lanes import Floats, Indices, buffer
from ..core.vector import LANES, fma, maximum, select, splat, unpack, vectors
from ..core.vmath import LOG2_E, clamp, cos_sin, exp2, log
from .decoder.sum_product import SURE
from .filters.axes import split_axes
from .filters.sensor import turned_back

_TINY = 2.0**-125


class Demapper:
    """The demapper of one frame layout. `columns` are the codeword's sent positions.

    With `compact`, its tables are the smallest that give the same ratios: by axis for square QAM,
    and with no P_u for a pilot. They are for the modules that have `takes_compact_tables`.
    """

    def __init__(self, frame: Layout, columns: Indices, *, compact: bool = False) -> None:
        self._frame, self._compact = frame, compact
        self._places = (frame.data_symbols, columns[frame.bit_order])
        self._axes = split_axes(frame.alphabet) if compact else None
        self._parts = 1 if self._axes is None else 2
        if self._axes is not None:  # each axis is demapped as a symbol of its own
            halves = 2 * frame.data_symbols[:, None] + np.arange(2)
            bits = self._places[1][:, self._axes.bits].reshape(halves.size, -1)
            self._places = (halves.ravel().astype(np.uint32), np.ascontiguousarray(bits))
        self._size = 1 << self._places[1].shape[1]
        self._to_priors, self._to_bits = _kernels(self._places[1].shape[1])

    def new_priors(self) -> Floats:
        """P_d (symbols, M, LANES) before any decoding: uniform, and certain at the pilots."""
        frame, axes = self._frame, self._axes
        symbols, extra = len(frame.pilots), len(frame.alphabet) - len(frame.points)
        priors = buffer(symbols, self._parts, self._size + extra)
        priors[frame.data_symbols, :, : self._size] = 1 / self._size
        for part in range(self._parts):
            pilot = frame.pilot_label if axes is None else axes.places[part, frame.pilot_label]
            priors[frame.pilots, part, pilot] = 1
        return priors.reshape(symbols, -1, LANES)

    def new_likelihoods(self) -> Floats:
        """Room for P_u (symbols, M, LANES)."""
        size = self._parts * self._size if self._compact else len(self._frame.alphabet)
        return buffer(len(self._frame.pilots), size)

    def update_priors(self, extrinsic: Floats, fresh: int, priors: Floats) -> None:
        """P_d(x) = Π P(bit), from the decoder's ratios (n, LANES), reset in the `fresh` lanes."""
        self._to_priors(*self._places, extrinsic, fresh, self._split(priors))

    def demap(
        self, likelihoods: Floats, priors: Floats, extrinsic: Floats, channel: Floats
    ) -> None:
        """Each bit's ratio from P_u and the priors of the other bits of its symbol."""
        tables = self._split(likelihoods), self._split(priors)
        self._to_bits(*self._places, *tables, extrinsic, channel)

    def demap_coherently(
        self, axes: Points, noise_variance: float, samples: Floats, phase: Floats, llr: Floats
    ) -> None:
        """LLRs (n, LANES) at a known phase, for points Σ ±axes: 4·Re(r e^(−jθ) axis*) / N0."""
        scaled = np.stack([axes.real, axes.imag], axis=1) * (4 / noise_variance)
        _project(*self._places, scaled.astype(np.float32), samples, phase, llr)

    def _split(self, table: Floats) -> Floats:
        return table.reshape(len(table) * self._parts, -1, LANES)


@functools.cache
def _kernels(width: int) -> tuple[Callable[..., None], Callable[..., None]]:
    size = 1 << width

    @variant(width)
    def to_priors(
        positions: Indices, columns: Indices, extrinsic_lanes: Floats, fresh: int, lanes: Floats
    ) -> None:
        extrinsic, priors = vectors(extrinsic_lanes), vectors(lanes)
        for i in range(len(positions)):
            prior, scale = priors[positions[i]], splat(1.0)
            prior[0] = splat(1.0)
            for j in range(width):  # from the label's last bit, doubling the table each time
                column = columns[i, width - 1 - j]
                ratio = select(unpack(fresh), 1.0, extrinsic[column])
                extrinsic[column], scale = ratio, 1.0 / (1.0 + ratio)
                for x in range(1 << j):
                    prior[x] *= scale
                    prior[x + (1 << j)] = prior[x] * ratio

    @variant(width)
    def to_bits(
        positions: Indices,
        columns: Indices,
        likelihood_lanes: Floats,
        prior_lanes: Floats,
        extrinsic_lanes: Floats,
        channel_lanes: Floats,
    ) -> None:
        likelihoods, priors = vectors(likelihood_lanes), vectors(prior_lanes)
        extrinsic, channel = vectors(extrinsic_lanes), vectors(channel_lanes)
        for i in range(len(positions)):
            likelihood, prior = likelihoods[positions[i]], priors[positions[i]]
            peak = splat(_TINY)
            for x in range(size):
                peak = maximum(peak, likelihood[x])
            scale = 1.0 / peak
            for b in range(width):
                zero, one = splat(0.0), splat(_TINY)
                for x in range(size):
                    fit = fma(likelihood[x], scale, 1 / SURE**2)
                    if x >> (width - 1 - b) & 1:
                        one = fma(fit, prior[x], one)
                    else:
                        zero = fma(fit, prior[x], zero)
                column = columns[i, b]
                channel[column] = clamp(one / fma(zero, extrinsic[column], _TINY), 1 / SURE, SURE)

    return to_priors, to_bits


@kernel
def _project(
    positions: Indices,
    columns: Indices,
    axes: Floats,
    sample_lanes: Floats,
    phase_lanes: Floats,
    llr_lanes: Floats,
) -> None:
    samples, phase, llr = vectors(sample_lanes), vectors(phase_lanes), vectors(llr_lanes)
    for i in range(len(positions)):
        cos, sin = cos_sin(phase[positions[i]])
        re, im = turned_back(samples[positions[i], 0], samples[positions[i], 1], cos, sin)
        for b in range(len(axes)):
            llr[columns[i, b]] = fma(re, axes[b, 0], im * axes[b, 1])


@kernel
def damp(damping: float, new_lanes: Floats, kept_lanes: Floats) -> None:
    """Move the `kept` ratios towards the `new`, keeping the share `damping` of their LLRs."""
    new, kept = vectors(new_lanes), vectors(kept_lanes)
    for v in range(len(new)):
        kept[v] = new[v] * exp2(log(kept[v] / new[v]) * (damping * LOG2_E))
