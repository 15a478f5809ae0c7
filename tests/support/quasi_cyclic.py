"""Small quasi-cyclic codes with the oddities of the standards', and a way to drive a decoder."""

import numpy as np

from turbophase.codes import Code
from turbophase.core.lanes import bit_frames, to_lanes
from turbophase.receiver.decoder.decoder import bind
from turbophase.receiver.decoder.graph import make_record


def circulant(size, shifts):
    return sum(
        (np.roll(np.eye(size, dtype=int), s, axis=1) for s in shifts), np.zeros((size, size), int)
    )


def lifted(size, table):
    return np.block([[circulant(size, shifts) for shifts in row] for row in table])


def staircase(size=120, layers=3):
    """As DVB-S2 in its natural order, with double diagonals near and far, and a triple one."""
    table = [[(0, 8), (5,), (17, 18)], [(3,), (2, 42, 65), ()], [(90, 30), (7,), (11,)]]
    checks = size * layers
    message = lifted(size, table)[np.arange(checks).reshape(layers, size).T.ravel()]
    return Code(np.hstack([message, np.eye(checks, dtype=int) + np.eye(checks, k=-1, dtype=int)]))


def cut_short(size=36):
    """As 5G: punctured and shortened bits, a long check, and only part of the last layer."""
    rng = np.random.default_rng(0)
    message = [
        [(s,) if s < size else () for s in row] for row in rng.integers(size + 6, size=(6, 11))
    ]
    h = np.hstack([lifted(size, message), np.eye(6 * size, dtype=int)])[:-13, :-13]
    return Code(h, punctured=range(size), shortened=range(10 * size - 7, 11 * size))


def live_checks(code, order=slice(None)):
    h = code.h.toarray()[order]
    h[:, code.shortened] = 0
    return h


def noisy_llrs(code, frames, seed, least=1.0, most=9.0):
    """LLRs of all n bits of random codewords, from hopeless to easy."""
    rng = np.random.default_rng(seed)
    words = code.encode(rng.integers(2, size=(frames, code.k)))
    mean = rng.uniform(least, most, (frames, 1))
    llr = mean * (1.0 - 2 * words) + np.sqrt(2 * mean) * rng.normal(size=words.shape)
    llr[:, np.concatenate([code.punctured, code.shortened])] = 0
    return llr.astype(np.float32)


def drained(decoder, code, llr, rounds, along):
    """The record, with LLRs as its posteriors, and its decisions (rounds, frames, n)."""
    node = bind(decoder, code, along=along)
    record = make_record(len(llr), code.n, rounds, decoder.iterations, soft=True)
    queue = np.stack([to_lanes(llr[i : i + 16]) for i in range(0, len(llr), 16)])
    node.drain(queue, record)
    node.to_llr(record.posteriors)
    return record, decisions(record)


def resumed(decoder, code, llrs, along):
    """As `drained`, on new LLRs (rounds, frames, n) each round, with the extrinsic ones too.

    Frames take lanes as they fall free, and three lanes stay empty.
    """
    node, (rounds, frames, n) = bind(decoder, code, along=along), llrs.shape
    record = make_record(frames, n, rounds, decoder.iterations, soft=True)
    waiting, ratios, extrinsic = list(range(frames)), to_lanes(np.ones((1, n))), np.zeros_like(llrs)
    node.channel[:] = 1
    while waiting or (node.frames >= 0).any():
        fresh = 0
        for lane in np.flatnonzero(node.frames[3:] < 0)[: len(waiting)] + 3:
            node.frames[lane], fresh = waiting.pop(0), fresh | 1 << int(lane)
        lanes = np.flatnonzero(node.frames >= 0)
        where = record.rounds()[node.frames[lanes]], node.frames[lanes]
        node.channel[:] = 1
        node.channel[:, lanes] = np.exp(-llrs[where].T)
        node.resume(record, fresh, ratios)
        assert np.isfinite(ratios).all()
        extrinsic[where] = -np.log(ratios[:, lanes].T)
    node.to_llr(record.posteriors)
    return record, decisions(record), extrinsic


def decisions(record):
    return np.array([bit_frames(sliced)[: len(record.valid)] for sliced in record.decisions])
