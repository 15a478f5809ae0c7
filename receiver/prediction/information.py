"""Between LLRs and information. A message's doubt is 1 − I, in bits, which stays exact near I = 1.

A Gaussian message of strength s is an LLR with the variance s and the mean s/2, when it is signed
so that positive is right. Strengths add at a variable node.
"""

import functools

import numpy as np

from ...channels.spectrum import Reals

STEP = 0.05
LLRS = STEP * np.arange(-420, 421)  # the bins of a histogram, which cover the demapper's range
STRENGTHS = (STEP * np.arange(321)) ** 2  # those that tables have


def doubt_of(strength: Reals) -> Reals:
    """1 − J(√s)."""
    return np.asarray(np.interp(strength, STRENGTHS, _gaussian()))


def strength_of(doubt: Reals) -> Reals:
    """The inverse of `doubt_of`."""
    return np.asarray(np.interp(doubt, _gaussian()[::-1], STRENGTHS[::-1]))


def joined(histograms: Reals) -> Reals:
    """The doubt (..., STRENGTHS) of LLRs (..., LLRS) plus a Gaussian message of each strength.

    It takes the LLRs at their word, as a decoder does, so one that is too sure costs extra.
    """
    return np.asarray(histograms @ _doubts())


def gmi(histograms: Reals) -> float:
    """The bits that a label's bits (levels, LLRS) carry, at the best common scale of their LLRs."""
    scales = np.geomspace(1 / 256, 16, 241)
    doubts = np.logaddexp(0, -np.outer(scales, LLRS)) @ histograms.sum(axis=0) / np.log(2)
    return max(float(len(histograms) - doubts.min()), 0.0)


@functools.cache
def _doubts() -> Reals:
    """E log2(1 + exp(−llr − G)) for each of `LLRS`, and G of each strength."""
    reach = 1000
    values, roots = STEP * np.arange(-reach, reach + 1)[:, None], np.sqrt(STRENGTHS[1:])
    densities = (
        STEP * np.exp(-0.5 * (values / roots - roots / 2) ** 2) / (roots * np.sqrt(2 * np.pi))
    )
    densities[densities < 1e-30] = 0  # denormal numbers would slow the product
    sums = STEP * np.arange(-reach - len(LLRS) // 2, reach + len(LLRS) // 2 + 1)
    losses = np.lib.stride_tricks.sliding_window_view(np.logaddexp(0, -sums), 2 * reach + 1)
    return np.column_stack([losses[:, reach], losses.copy() @ densities]) / np.log(2)


@functools.cache
def _gaussian() -> Reals:
    return np.asarray(_doubts()[len(LLRS) // 2])
