"""Measures of a tracker against the truth. Arrays are (symbols,) or (frames, symbols).

`order` is the model's, M: errors count up to a multiple of 2π/M, which the samples cannot show.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError
from .base import Doubles, Track
from .decisions import labels, wrong_bits

__all__ = [
    "BitErrorRates",
    "acquisition_time",
    "bit_error_rates",
    "lock_time",
    "mse_over_time",
    "phase_error",
    "slip_rate",
    "steady_mse",
]


class BitErrorRates(NamedTuple):
    """Uncoded error rates of Gray-labelled bits, one for each frame.

    Attributes:
        raw: as decided. A slip spoils all that follows it.
        slip_corrected: after a genie has turned each decision to the branch of the true phase.
        differential: with the bits in the step from one symbol to the next. For QAM and APSK
            that is the step between quadrants, which carries two of the bits.
    """

    raw: Doubles
    slip_corrected: Doubles
    differential: Doubles


def phase_error(estimate: ArrayLike, truth: ArrayLike, order: int = 1) -> Doubles:
    """estimate − truth in radians, wrapped to ±π/M.

    >>> phase_error([3.0, 0.5], [0.0, 0.0], order=2).round(2)
    array([-0.14,  0.5 ])
    """
    error = _sectors(estimate, truth, order)
    return np.asarray((error - np.rint(error)) * (math.tau / order))


def mse_over_time(estimate: ArrayLike, truth: ArrayLike, order: int = 1) -> Doubles:
    """The wrapped square error at each symbol (symbols,), averaged over the frames, in rad²."""
    return np.asarray(np.mean(np.atleast_2d(phase_error(estimate, truth, order)) ** 2, axis=0))


def steady_mse(estimate: ArrayLike, truth: ArrayLike, order: int = 1, *, settle: int = 0) -> float:
    """The mean wrapped square error from symbol `settle` on, in rad²."""
    return float(_settled(mse_over_time(estimate, truth, order), settle).mean())


def acquisition_time(drift: ArrayLike, true_drift: ArrayLike, tolerance: float = 0.05) -> Doubles:
    """For each frame, the symbol from which `drift` stays within a share of the true one.

    `true_drift` is one number, or one for each frame. A frame that ends outside gets infinity.

    >>> float(acquisition_time([0.0, 0.5, 0.4, 0.49, 0.51], 0.5))
    3.0
    """
    true = np.asarray(true_drift, dtype=float)[..., None]
    outside = ~(abs(np.asarray(drift) - true) <= tolerance * abs(true))
    last = np.where(outside.any(axis=-1), outside.shape[-1] - outside[..., ::-1].argmax(axis=-1), 0)
    return np.where(outside[..., -1], math.inf, last)


def lock_time(estimate: ArrayLike, truth: ArrayLike, order: int = 1, *, hold: int = 20) -> Doubles:
    """For each frame, the first of `hold` errors in a row that are within ±π/2M; or infinity."""
    far = abs(phase_error(estimate, truth, order)) > math.pi / (2 * order)
    counts = np.cumsum(np.insert(far, 0, False, axis=-1), axis=-1)
    hold = min(hold, far.shape[-1])
    locked = counts[..., hold:] == counts[..., :-hold]
    return np.where(locked.any(axis=-1), locked.argmax(axis=-1), math.inf)


def slip_rate(estimate: ArrayLike, truth: ArrayLike, order: int = 1, *, settle: int = 0) -> Doubles:
    """For each frame, the cycle slips per symbol from symbol `settle` on.

    A slip is an error that arrives within π/2M of another multiple of 2π/M. One that only
    hesitates half-way is none.

    >>> float(slip_rate([0.0, 1.7, 0.1, 1.7, 3.1], np.zeros(5), order=2))
    0.2
    """
    error = _settled(_sectors(estimate, truth, order), settle)
    rows = np.unwrap(np.atleast_2d(error), period=order)
    branch = np.rint(rows)
    near = abs(rows - branch) < 0.25
    slips = [abs(np.diff(row[keep])).sum() for row, keep in zip(branch, near, strict=True)]
    return np.reshape(slips, error.shape[:-1]) / float(error.shape[-1])


def bit_error_rates(
    track: Track, samples: ArrayLike, sent: ArrayLike, truth: ArrayLike, *, settle: int = 0
) -> BitErrorRates:
    """The error rates of `track.detect(samples)` from symbol `settle` on.

    `sent` holds indices into `track.model.points`, and `truth` the true phase. If the start was
    unknown, the raw rate is told the branch once, at symbol `settle`.
    """
    order = track.model.order
    if order == 1:
        raise InputError("a bare carrier has no bits to count")
    decided = _settled(track.detect(samples), settle).astype(int)
    true = _settled(np.asarray(sent), settle).astype(int)
    branch = np.rint(_settled(_sectors(track.predicted, truth, order), settle)).astype(int)
    told = branch[..., :1] if track.model.start_phase is None else 0
    table, bits = labels(track.model), math.log2(len(track.model.points))

    def rate(turns: NDArray[Any] | int) -> Doubles:
        return np.asarray(table.wrong[table.turned[turns % order, decided], true].mean(-1) / bits)

    steps = np.diff(table.sector[decided]) % order, np.diff(table.sector[true]) % order
    wrong = wrong_bits(order)[steps] + table.wrong_in_sector[decided, true][..., 1:]
    return BitErrorRates(rate(told), rate(branch), np.asarray(wrong.mean(axis=-1) / bits))


def _sectors(estimate: ArrayLike, truth: ArrayLike, order: int) -> Doubles:
    """estimate − truth in units of 2π/M."""
    first, second = np.asarray(estimate, dtype=float), np.asarray(truth, dtype=float)
    if first.shape != second.shape or first.ndim not in (1, 2) or first.size == 0:
        raise InputError(
            "the estimate and the truth need one shape, (symbols,) or (frames, symbols), and have"
            f" {first.shape} and {second.shape}"
        )
    return np.asarray((first - second) * (order / math.tau))


def _settled(values: NDArray[Any], settle: int) -> NDArray[Any]:
    if not 0 <= settle < values.shape[-1]:
        raise InputError(f"settle must be from 0 to {values.shape[-1] - 1}, not {settle}")
    return values[..., settle:]
