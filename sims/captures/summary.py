"""What `turbophase decode` says of a capture, gathered in bounded memory."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...channels.dvb_s2 import DUMMY
from .bits import Bits
from .decoding import Decoded, Decoding

_LISTED = 12
_NEAR = 0.3  # of the bits: a guess that differs in fewer is of that frame, and no other


class Sent:
    """Finds decoded frames among the sent ones, of which a capture may have any stretch."""

    def __init__(self, messages: Bits) -> None:
        self._messages, self._next = messages, 0
        self._rows = {hash(row.tobytes()): i for i, row in reversed(list(enumerate(messages)))}

    def bit_errors(self, guesses: Bits) -> NDArray[np.int64]:
        """A frame that equals no sent one is held against the one that its neighbours imply."""
        found = [self._rows.get(hash(guess.tobytes())) for guess in guesses]
        errors, messages = np.zeros(len(guesses), np.int64), self._messages
        for i, guess in enumerate(guesses):
            rows = [self._next]
            if (row := found[i]) is not None:
                rows.append(row)
            elif later := next(((j, r) for j, r in enumerate(found[i:]) if r is not None), None):
                rows.append(later[1] - later[0])
            wrong = [int((messages[row % len(messages)] != guess).sum()) for row in rows]
            best = -1 if wrong[-1] < min(wrong[0], _NEAR * len(guess)) else 0
            if min(wrong) > _NEAR * len(guess) and not self._next:  # nothing has matched yet
                rows, wrong = list(range(len(messages))), (messages != guess).sum(axis=1).tolist()
                best = int(np.argmin(wrong)) if min(wrong) < _NEAR * len(guess) else 0
            errors[i], self._next = wrong[best], rows[best] + 1
        return errors


class Summary:
    """`sent` are the messages to count errors against."""

    def __init__(self, sent: Bits | None) -> None:
        self.frames = self.valid = self._bits = self._mirrored = 0
        self._sent = None if sent is None else Sent(sent)
        self._errors: Counter[str] = Counter()
        self._failed: list[int] = []
        self._span: tuple[int, int] | None = None  # the first frame's start, and the last's
        # Rounded as they are shown, so that few values are kept.
        self._values: dict[str, Counter[float]] = {k: Counter() for k in ("gain", "snr", "offset")}

    def add(self, part: Decoded) -> dict[str, NDArray[Any]]:
        """Count these frames, and give their columns of the report."""
        numbers = self.frames + np.arange(len(part.valid))
        columns: dict[str, NDArray[Any]] = {"frame": numbers, "valid": part.valid.astype(int)}
        columns |= {key: getattr(part, key) for key in ("passes", "amplitude", "noise_variance")}
        if self._sent is not None:
            wrong = columns["bit_errors"] = self._sent.bit_errors(part.bits)
            self._errors.update(
                bits=int(wrong.sum()),
                frames=int(np.count_nonzero(wrong)),
                undetected=int(np.count_nonzero(wrong[part.valid])),
            )
        self.frames += len(numbers)
        self.valid += int(part.valid.sum())
        self._bits += part.bits.size
        self._mirrored += int(part.mirrored.sum())
        self._failed += numbers[~part.valid][: _LISTED + 1 - len(self._failed)].tolist()
        self._span = self._span[0] if self._span else int(part.start[0]), int(part.start[-1])
        heard = part.passes > 0
        self._values["gain"].update(float(f"{x:.3g}") for x in part.amplitude[heard])
        self._values["snr"].update(np.round(-10 * np.log10(part.noise_variance[heard]), 2).tolist())
        self._values["offset"].update(float(f"{x:.3g}") for x in part.frequency_offset)
        placing = {"start": part.start, "mirrored": part.mirrored.astype(int)}
        return {**columns, **placing, "frequency_offset": part.frequency_offset}

    def lines(self, decoding: Decoding, own_amplitude: bool, own_noise: bool) -> dict[str, str]:
        lines = {"decoded": f"{self.valid} of {self.frames} frames"}
        if self._failed:
            listed = ", ".join(map(str, self._failed[:_LISTED]))
            lines["failed"] = f"{listed}{', ...' * (len(self._failed) > _LISTED)} (counting from 0)"
        lines |= self._synchronisation(decoding)
        how = {True: "estimated", False: "given"}
        lines["amplitude"] = _spread(self._values["gain"], ".3g", "", how[own_amplitude])
        lines["Es/N0"] = _spread(self._values["snr"], ".2f", " dB", how[own_noise])
        if self._sent is not None:
            bits, frames, unseen = (self._errors[key] for key in ("bits", "frames", "undetected"))
            lines["bit errors"] = f"{bits} (BER {bits / self._bits:.2e})"
            lines["frame errors"] = (
                f"{frames} (FER {frames / self.frames:.2e}), {unseen} undetected"
            )
        return lines

    def _synchronisation(self, decoding: Decoding) -> dict[str, str]:
        assert self._span is not None
        lines, found = {}, decoding.findings
        before, after = self._span[0], len(decoding.capture) - self._span[1] - decoding.symbols
        if before or after:
            lines["skipped"] = f"{before} samples before the first frame, {after} after the last"
        if found.foreign[DUMMY]:
            lines["dummy frames"] = f"{found.foreign[DUMMY]}, skipped"
        if found.losses:
            lines["found again"] = f"{found.losses} times, after a gap or dropped samples"
        if self._mirrored:
            lines["spectrum"] = f"mirrored (I and Q swapped), undone in {self._mirrored} frames"
        if any(self._values["offset"]):
            unit = " cycles per symbol"
            lines["frequency"] = _spread(self._values["offset"], ".3g", unit, "removed")
        if decoding.dc:
            lines["DC offset"] = f"{decoding.dc:.3g} (removed)"
        return lines


def _spread(counts: Counter[float], form: str, unit: str, how: str) -> str:
    values = sorted(counts)
    running = np.cumsum([counts[value] for value in values])
    low, median, high = values[0], values[np.searchsorted(running, running[-1] / 2)], values[-1]
    span = f"; frames range from {low:{form}} to {high:{form}}" if low < high else ""
    return f"{median:{form}}{unit} ({how}{span})"
