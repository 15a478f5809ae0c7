"""Measures what a phase module and its demapper tell the decoder, for what it tells them."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...channels.channel import Channel
from ...channels.link import Layout
from ...channels.seeds import Stream, frame_seeds
from ...channels.source import Mapper, random_bits
from ...channels.spectrum import Reals
from ...core.denormals import denormals_flushed
from ...core.jit import compiled, kernel
from ...core.lanes import Floats, Indices, Sliced, buffer
from ...core.random import derive, generators, next_normals, start
from ...core.vector import LANES, fma, select, unpack, vectors
from ...core.vmath import clamp, exp, log
from ..demapper import Demapper
from ..frequency import FrequencyBank
from ..phase.base import Block
from ..stage import Stage
from ..trays import turn, turn_table
from .information import LLRS, STEP, gaussian_variance, information


class Transfer(NamedTuple):
    """The demapper's extrinsic LLRs, signed so that positive is right, at each prior."""

    histograms: Reals  # (priors, bits of a label, LLRS), each summing to 1
    information: Reals  # (priors, frames): of a bit, in bits, with the LLRs taken at their word


def measure(
    stage: Stage,
    frame: Layout,
    channel: Channel,
    noise_variance: float,
    priors: Sequence[float],
    frames: int,
    seed: int,
) -> Transfer:
    """Pass random bits through the module, with Gaussian LLRs that hold `priors` bits, ascending.

    Bits, phase, noise and priors are common to all calls with this seed.
    """
    symbols, (data, width) = len(frame.pilots), frame.bit_order.shape
    columns = np.empty(data * width, dtype=np.uint32)
    columns[frame.bit_order.ravel()] = np.arange(data * width)  # so that bits lie in label order
    mapper, demapper = Mapper(frame, columns), Demapper(frame, columns)
    context, phase = stage.context(frame, channel, noise_variance), buffer(symbols)
    bank = FrequencyBank(context, symbols) if stage.searches(context) else None
    sweep = stage.prepare(stage.module_context(context), symbols, phase, np.arange(LANES))
    block = Block(
        samples=buffer(symbols, 2),
        priors=demapper.new_priors(),
        seeds=np.zeros(LANES, dtype=np.uint64),
        likelihoods=buffer(symbols, len(frame.alphabet)),
    )
    first_priors = demapper.new_priors() if bank else block.priors
    fed, ratios = buffer(data * width), buffer(data * width)
    variances = [gaussian_variance(bits) for bits in priors]
    all_seeds = frame_seeds(seed, 0, frames)
    counts = np.zeros((len(priors), width, len(LLRS)))
    by_frame = np.zeros((len(priors), *all_seeds.shape))
    signs, normals = buffer(data * width), buffer(data * width)

    for number, seeds in enumerate(all_seeds):
        bits = random_bits(seeds[None], data * width)[0]
        mapper.map(bits, block.samples)
        if frame.turns is not None:
            turn(turn_table(frame.turns), block.samples)
        origin = seed, number * LANES + np.arange(LANES)
        channel.disturb(seeds, noise_variance, block.samples, phase, origin)
        if frame.turns is not None:
            turn(turn_table(frame.turns.conj()), block.samples)
        _draw(bits, generators(derive(derive(seeds, Stream.RECEIVER), len(priors))), signs, normals)
        for i, variance in enumerate(variances):
            _feed(signs, normals, variance, fed)
            block.seeds[:] = derive(derive(seeds, Stream.RECEIVER), i)
            with denormals_flushed():
                demapper.update_priors(fed, 0, block.priors)
                if i == 0 and bank:
                    bank.acquire(block.samples, first_priors)
                if i == 0 or not (stage.ignores_priors or stage.is_genie):
                    if bank:
                        bank.narrow(block.samples, block.priors)
                    sweep(block)
                demapper.demap(block.likelihoods, block.priors, fed, ratios)
            tally = _tally(signs, ratios, width) / data
            counts[i] += tally.sum(axis=0)
            by_frame[i, number] = information(tally.mean(axis=1))
    return Transfer(counts / all_seeds.size, by_frame.reshape(len(priors), -1))


@kernel
def _draw(bits: Sliced, generator: Indices, signs: Floats, normals: Floats) -> None:
    """Each bit as ±1, and a Gaussian number for its prior."""
    state = start(generator)
    for k in range(len(bits)):
        vectors(signs)[k] = select(unpack(bits[k]), 1.0, -1.0)
        vectors(normals)[k], _, state = next_normals(state)


@kernel
def _feed(signs: Floats, normals: Floats, variance: float, ratios: Floats) -> None:
    for k in range(len(signs)):
        llr = fma(vectors(normals)[k], math.sqrt(variance), variance / 2)
        vectors(ratios)[k] = exp(vectors(signs)[k] * clamp(llr, -20.0, 20.0))


@compiled
def _tally(signs: Floats, ratios: Floats, width: int) -> NDArray[np.int32]:
    """Histograms (LANES, bits of a label, LLRS). It overwrites `ratios`."""
    counts, middle = np.zeros((LANES, width, len(LLRS)), np.int32), len(LLRS) // 2
    for k in range(len(signs)):
        bins = fma(vectors(signs)[k] * log(vectors(ratios)[k]), 1 / STEP, middle + 0.5)
        vectors(ratios)[k], level = bins, k % width
        for lane in range(LANES):
            counts[lane, level, min(max(int(ratios[k, lane]), 0), 2 * middle)] += 1
    return counts


def shortened(frame: Layout, most: int) -> Layout:
    """The start of a long frame, up to the last pilot within about `most` symbols.

    It keeps at least one whole stretch of data with the pilots after it, if there are any.
    """
    pilots = frame.pilots
    if len(pilots) <= 1.5 * most:
        return frame
    ends = 1 + np.flatnonzero(pilots & ~np.append(pilots[1:], False))
    ends = ends[ends > frame.data_symbols[0] + most // 4]
    if len(ends):
        end = int(ends[max(np.searchsorted(ends, most, side="right") - 1, 0)])
    else:
        end = int(frame.data_symbols[:most][-1]) + 1
    data = frame.data_symbols[frame.data_symbols < end]
    width = frame.bit_order.shape[1]
    return dataclasses.replace(
        frame,
        pilots=pilots[:end],
        data_symbols=data,
        bit_order=np.arange(len(data) * width, dtype=np.uint32).reshape(-1, width),
        turns=None if frame.turns is None else frame.turns[:end],
    )
