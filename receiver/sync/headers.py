"""The frames of DVB-S2, each of which says in its header what it is, and so how long."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from ...channels import dvb_s2
from ...channels.dvb_s2 import HEADER, START
from ..carrier import dc_offset
from .framing import Sighting, Slot
from .pattern import Pattern
from .tuning import Capture, Signal, Tuning, directions

# A match is the squared correlation of the samples' directions with a header. It is 1 without
# noise, and 0.35 ± 0.06 at the lowest Es/N0 of the standard.
_EXPECTED = 0.15  # where a header is due; noise gets there once in 10,000
_FOUND = 0.22  # anywhere and at any frequency, if another header follows
_ALONE = 0.36
_WINDOW = 2**14
_SHORTLIST = 256  # of a window's starts, by the symbols that all headers share
_BINS = 256
_MOST_FOREIGN = 256  # frames in one answer


class Headers:
    """Frames of any MODCOD in a row. Ours have this `signalling` word, and this length."""

    slack = HEADER
    self_evident = True

    def __init__(self, word: int, symbols: int) -> None:
        self._word = word
        self._lengths = {other: dvb_s2.frame_symbols(other) for other in dvb_s2.WORDS}
        self._lengths[word] = symbols
        self._words = list(self._lengths)
        turns = np.array([dvb_s2.header_turns(other) for other in self._words], np.complex64)
        self._templates, self._start = turns.conj(), Pattern(turns[0, :START], 0.0)

    def follow(self, capture: Capture, tuning: Tuning, start: int, count: int) -> list[Slot]:
        slots: list[Slot] = []
        most = count + _MOST_FOREIGN
        while count and len(slots) < most:
            word = self._read(capture, tuning, start)
            if word is None and self._is_ours(capture, tuning, start + self._lengths[self._word]):
                word = self._word  # a click or a fade took this header alone
            if word is None or start + self._lengths[word] > len(capture):
                break
            foreign = "" if word == self._word else dvb_s2.describe(word)
            slots.append(Slot(start, self._lengths[word], foreign))
            start, count = start + self._lengths[word], count - (not foreign)
        return slots

    def sightings(self, capture: Capture, first: int, stop: int) -> Iterator[Sighting]:
        """One for each run of frames."""
        while first < min(stop, len(capture) - HEADER + 1):
            samples = capture.read(first, _WINDOW + HEADER - 1)
            resume = first + _WINDOW
            for place, tuning, match in self._find(samples):
                slots = self.follow(capture, tuning, first + place, 16)
                end = slots[0].start + slots[0].symbols if slots else 0
                if end and (match > _ALONE or self._read(capture, tuning, end) is not None):
                    starts, mirrors = [first + place], (tuning.mirrored,)
                    yield Sighting(starts, tuning, mirrors, 3, strongest=True, clear=True)
                    resume = slots[-1].start + HEADER
                    break
            first = resume

    def rewound(self, capture: Capture, tuning: Tuning, start: int, first: int) -> int:
        length = self._lengths[self._word]
        while start - length >= first and self._is_ours(capture, tuning, start - length):
            start -= length
        return start

    def shown(self, rows: Signal) -> NDArray[np.bool_]:
        return np.ones(len(rows), bool)

    def _is_ours(self, capture: Capture, tuning: Tuning, start: int) -> bool:
        return self._read(capture, tuning, start) == self._word

    def _read(self, capture: Capture, tuning: Tuning, start: int) -> int | None:
        """The word of the header here, if there is one."""
        if start + HEADER > len(capture):
            return None
        matches = abs(self._templates @ directions(tuning.rows(capture, [start], HEADER)[0]))
        return self._words[matches.argmax()] if (matches.max() / HEADER) ** 2 > _EXPECTED else None

    def _find(self, samples: Signal) -> Iterator[tuple[int, Tuning, float]]:
        """The places where any header matches at any frequency, in order, with their matches.

        Mirrored, π/2-BPSK is the same at half the symbol rate. So an offset of more than a quarter
        of that rate is taken for a mirror image.
        """
        dc = dc_offset(samples)
        units = directions(samples - np.complex64(dc))
        scores = self._start.scores(units, [1])[0, : len(units) - HEADER + 1]
        places = np.sort(np.argsort(-scores)[:_SHORTLIST])
        for place, header in zip(places, sliding_window_view(units, HEADER)[places], strict=True):
            spectra = abs(fft.fft(header * self._templates, _BINS))
            word, line = divmod(int(spectra.argmax()), _BINS)
            if (match := float(spectra[word, line] / HEADER) ** 2) > _FOUND:
                fine = abs(fft.fft(header * self._templates[word], 16 * _BINS))
                offset = 2 * np.pi * float(fft.fftfreq(len(fine))[fine.argmax()])
                mirrored = abs(offset) > np.pi / 2
                offset = float(np.copysign(np.pi, offset)) - offset if mirrored else offset
                yield int(place), Tuning(dc, mirrored, offset), match
