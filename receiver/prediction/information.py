"""Between LLRs and information. An LLR here is signed so that positive is right."""

import functools

import numpy as np

from ...channels.spectrum import Reals

STEP = 0.05
LLRS = STEP * np.arange(-420, 421)  # the bins of a histogram, which cover the demapper's range


def information(histograms: Reals, scale: float = 1.0) -> Reals:
    """The bits in LLRs (..., LLRS) that are taken at their word, as a decoder takes them."""
    return np.asarray(1 - histograms @ np.logaddexp(0, -scale * LLRS) / np.log(2))


def gmi(histograms: Reals) -> float:
    """The bits that a label's bits (bits, LLRS) carry, at the best common scale of their LLRs."""
    rates = (information(histograms, scale).sum() for scale in np.geomspace(1 / 256, 16, 241))
    return max(float(max(rates)), 0.0)


@functools.cache
def gaussian_variance(bits: float) -> float:
    """The variance s of the Gaussian LLR, with the mean s/2, that holds this information."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(64)
    variances = np.linspace(0, 10, 401)[:, None] ** 2
    doubts = np.logaddexp(0, -variances / 2 - np.sqrt(variances) * nodes) @ weights
    return float(np.interp(bits, 1 - doubts / doubts[0], variances[:, 0]))
