"""Closed forms and bounds. Variances are in rad², `sigma` is in radians and N0 is E|n|².

The loop formulas are those of Amblard, Brossier and Moisan for BPSK, carried over to other orders.
"""

import math
from typing import Literal, TypeAlias

import numpy as np

from ...core.errors import InputError, choose
from ..filters.loop import kalman_gain
from .decisions import confusion, labels, wrong_bits
from .model import SignalModel

__all__ = [
    "bit_error_rate",
    "loop_mse",
    "one_shot_bounds",
    "optimal_gain",
    "posterior_bound",
    "symbol_error_rate",
]

LoopName: TypeAlias = Literal["dfl", "costas"]


def optimal_gain(model: SignalModel, loop: LoopName = "dfl") -> float:
    """The phase gain γ1 that gives the least steady error as the drift gain tends to zero.

    >>> round(optimal_gain(SignalModel(modulation="bpsk", noise_variance=0.25, sigma=0.1)), 4)
    0.2455
    """
    loop = _loop_named(loop)
    slope, noise = detector(model, loop)
    q = model.sigma**2
    if loop == "costas":
        return kalman_gain(q, noise / slope**2) / slope
    # The paper's quotient, rationalised so that its denominator cannot vanish.
    root = math.sqrt(q * (1 - 2 * slope) ** 2 + 4 * slope**2 * noise)
    return 2 * model.sigma * slope / (model.sigma + root)


def loop_mse(model: SignalModel, loop: LoopName = "dfl", gain: float | None = None) -> float:
    """The steady mean square error for small errors, at the phase gain γ1 (default: optimal).

    It is infinite for a gain at which the loop is unstable.
    """
    loop = _loop_named(loop)
    slope, noise = detector(model, loop)
    q, gain = model.sigma**2, optimal_gain(model, loop) if gain is None else gain
    contraction = gain * (2 * slope - gain * (slope**2 if loop == "costas" else 1))
    if contraction <= 0:
        return 0.0 if q == gain == 0 else math.inf
    return (q + gain**2 * noise) / contraction - q


def posterior_bound(model: SignalModel, *, known_symbols: bool = False) -> float:
    """The posterior Cramér-Rao bound on the steady mean square error of any causal tracker.

    >>> round(posterior_bound(SignalModel(modulation="bpsk", noise_variance=0.25, sigma=0.1)), 5)
    0.03083
    """
    variance = model.noise_variance / 2 if known_symbols else 1 / _information(model)
    return variance * kalman_gain(model.sigma**2, variance)


def one_shot_bounds(snr: float, duration: float) -> tuple[float, float]:
    """The Cramér-Rao bounds from one burst of a carrier, as Rasekh, Madhow and Mudumbai give them.

    Args:
        snr: the burst's energy over N0, as a ratio.
        duration: the burst's length in seconds.

    Returns:
        The least variance of the phase at the burst's start (rad²) and of the frequency (Hz²).
    """
    if not (snr > 0 and duration > 0):
        raise InputError(f"snr and duration must be positive, not {snr} and {duration}")
    return 2 / snr, 3 / (2 * math.pi**2 * duration**2 * snr)


def symbol_error_rate(model: SignalModel) -> float:
    """The share of wrong uncoded symbols when the phase is known."""
    chances = confusion(model)
    return float(chances[~np.eye(len(chances), dtype=bool)].sum() / len(chances))


def bit_error_rate(model: SignalModel, *, differential: bool = False) -> float:
    """The share of wrong uncoded, Gray-labelled bits when the phase is known.

    With `differential`, the bits lie in the step from one decided symbol to the next.

    >>> model = SignalModel(modulation="bpsk", noise_variance=10**-0.4, sigma=0)
    >>> round(bit_error_rate(model), 4)
    0.0125
    """
    if model.order == 1:
        return 0.0
    chances, table = confusion(model), labels(model)
    size, order = len(chances), model.order
    if not differential:
        return float(np.sum(chances * table.wrong) / size / math.log2(size))
    index = np.arange(order)
    moves = (table.sector - table.sector[:, None]) % order
    slip = np.bincount(moves.ravel(), chances.ravel(), order) / size
    step = slip[(index[:, None] + index) % order] @ slip
    wrong = wrong_bits(order)[index[:, None], (index[:, None] + index) % order].mean(axis=0) @ step
    return float((wrong + np.sum(chances * table.wrong_in_sector) / size) / math.log2(size))


def _loop_named(name: str) -> LoopName:
    return "dfl" if choose("loop", name, ("dfl", "costas")) == "dfl" else "costas"


def detector(model: SignalModel, loop: LoopName) -> tuple[float, float]:
    """The slope of a loop's error signal, and the variance of its noise."""
    order, n0 = model.order, model.noise_variance
    if loop == "costas":
        if not model.is_psk:
            raise InputError(f"costas follows only PSK, not {model.modulation}")
        terms = (math.comb(order, k) ** 2 * math.factorial(k) * n0**k for k in range(1, order + 1))
        return order, sum(terms) / 2  # (E|y^M|² − 1) / 2
    # The mean agreement of decision and symbol: erf(1/σn) for BPSK.
    points = model.points
    return float((points.conj() @ confusion(model) @ points).real / len(points)), n0 / 2


def _information(model: SignalModel) -> float:
    """The Fisher information on θ in one sample whose symbol is unknown."""
    n0, points = model.noise_variance, model.upright
    nodes = np.linspace(-7, 7, 281 if model.is_psk else 57)
    weights = np.exp(-(nodes**2) / 2)
    sent, total = points[:1] if model.is_psk else points[labels(model).sector == 0], 0.0
    for x in sent:
        z = (x + math.sqrt(n0 / 2) * (nodes[:, None] + 1j * nodes))[..., None] * points.conj()
        exponents = z.real - abs(points) ** 2 / 2
        fit = np.exp(2 / n0 * (exponents - exponents.max(axis=-1, keepdims=True)))
        score = 2 / n0 * (fit * z.imag).sum(axis=-1) / fit.sum(axis=-1)
        total += float(weights @ score**2 @ weights / weights.sum() ** 2)
    return max(total / len(sent), 1e-300)
