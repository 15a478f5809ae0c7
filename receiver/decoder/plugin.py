"""Runs a user's decoder, written in plain NumPy, as a node of the loop."""

from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ...codes import Code
from ...core.denormals import denormals_flushed
from ...core.errors import InputError
from ...core.lanes import Floats, blocks, buffer
from ...core.vector import LANES
from .graph import FREE, Record
from .node import Node
from .sum_product import SURE

_SURE_LLR = np.log(SURE)
_SHORTENED_LLR = 1000.0  # certain, and still finite


@runtime_checkable
class SoftDecoder(Protocol):
    """Any object with this method is a decoder.

    It may also have `operations()`, which gives its `Operations` per edge and iteration.
    """

    def iterate(self, code: Code, llr: NDArray[Any], state: Any) -> tuple[NDArray[Any], Any]:
        """One iteration, from channel LLRs log P(0)/P(1) of all H's columns (frames, n).

        Returns the posterior LLRs (frames, n), and the state to keep: None, or an array with the
        frames on its first axis. `state` is None for new frames, and later their rows of that.
        """
        ...


class PlugInNode(Node):
    """The node around a `SoftDecoder`. It tests the syndromes and counts iterations."""

    def __init__(self, decoder: SoftDecoder, code: Code) -> None:
        self._decoder, self._code = decoder, code
        self._name = f"iterate() of the decoder {type(decoder).__name__}"
        self._states: list[Any] = [None] * LANES
        self.frames = np.full(LANES, FREE)
        self.channel = buffer(code.n)

    def to_llr(self, posteriors: Floats) -> None:
        """They are LLRs already."""

    @denormals_flushed(False)
    def drain(self, queue: Floats, record: Record) -> None:
        for lanes, part in zip(queue, blocks(len(record.valid)), strict=True):
            self.frames[: part.stop - part.start] = range(part.start, part.stop)
            self._states = [None] * LANES
            while (self.frames != FREE).any():
                self._round(lanes.T.astype(float), record)

    @denormals_flushed(False)
    def resume(self, record: Record, fresh: int, extrinsic: Floats) -> None:
        self._states = [None if fresh >> i & 1 else old for i, old in enumerate(self._states)]
        llr = -np.log(self.channel.T.clip(1 / SURE, SURE), dtype=float)
        extrinsic[:] = np.exp((llr - self._round(llr, record)).clip(-_SURE_LLR, _SURE_LLR)).T

    def _round(self, llr: NDArray[np.float64], record: Record) -> NDArray[np.float64]:
        """Up to a period of iterations for each busy lane. Returns the posteriors (LANES, n)."""
        llr[:, self._code.shortened] = _SHORTENED_LLR
        posterior, last = llr.copy(), len(record.decisions) * record.period
        for step in range(1, record.period + 1):
            lanes = np.flatnonzero(self.frames != FREE)
            new = np.array([self._states[lane] is None for lane in lanes], dtype=bool)
            for group in filter(len, (lanes[new], lanes[~new])):
                posterior[group] = self._call(llr[group], group)
            self.steps += len(lanes) > 0
            for lane in lanes:
                frame, hard = self.frames[lane], (posterior[lane] < 0).astype(np.uint8)
                current = record.iterations[frame] // record.period
                record.iterations[frame] += 1
                record.valid[frame] = not (self._code.h @ hard & 1).any()
                stops = record.valid[frame] or record.iterations[frame] == last
                if stops or step == record.period:
                    words = hard.astype(np.uint16) << np.uint16(frame % LANES)
                    record.decisions[current, frame // LANES] |= words
                if stops:
                    self.frames[lane] = FREE
                    record.posteriors[frame : frame + 1] = posterior[lane].clip(-1e38, 1e38)
        return posterior

    def _call(self, llr: NDArray[np.float64], lanes: NDArray[np.intp]) -> NDArray[Any]:
        kept = [self._states[lane] for lane in lanes]
        try:
            result = self._decoder.iterate(
                self._code, llr, None if kept[0] is None else np.stack(kept)
            )
        except Exception as error:
            error.add_note(f"raised in {self._name}")
            raise
        if not isinstance(result, tuple) or len(result) != 2:
            raise InputError(
                f"{self._name} returned {type(result).__name__}; it must return (posterior, state)"
            )
        posterior, state = np.asarray(result[0]), result[1]
        if posterior.dtype.kind not in "fi":
            raise InputError(f"{self._name} returned {posterior.dtype}; it must return real LLRs")
        if posterior.shape != llr.shape:
            raise InputError(
                f"{self._name} returned the shape {posterior.shape}; it must be {llr.shape}"
            )
        if np.isnan(posterior).any():
            raise InputError(
                f"{self._name} returned NaN at bit {np.argwhere(np.isnan(posterior))[0, 1]}"
            )
        if state is not None and (
            not isinstance(state, np.ndarray) or state.shape[:1] != (len(lanes),)
        ):
            raise InputError(
                f"{self._name} returned a state that is neither None nor an array with its"
                f" {len(lanes)} frames on the first axis"
            )
        for row, lane in enumerate(lanes):
            self._states[lane] = None if state is None else state[row].copy()
        return posterior
