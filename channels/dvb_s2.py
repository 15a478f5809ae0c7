"""The physical layer of DVB-S2 (ETSI EN 302 307-1): MODCODs, header and scrambler."""

import functools

import numpy as np
from numpy.typing import NDArray

from ..codes.dvb import LENGTHS
from ..codes.sequences import register_sequence
from .constellations import Points

HEADER = 90  # symbols, of which the first `START` are the same in every frame
START = 26
PILOT_BLOCK = 36
PILOT_PERIOD = 1440 + PILOT_BLOCK
GOLD_CODES = 2**18 - 1

_RATES = {
    "qpsk": "1/4 1/3 2/5 1/2 3/5 2/3 3/4 4/5 5/6 8/9 9/10",
    "8psk": "3/5 2/3 3/4 5/6 8/9 9/10",
    "16apsk": "2/3 3/4 4/5 5/6 8/9 9/10",
    "32apsk": "3/4 4/5 5/6 8/9 9/10",
}
# In the order of their numbers, from 1. The number 0 is a dummy frame.
MODCODS = [f"{modulation}-{rate}" for modulation in _RATES for rate in _RATES[modulation].split()]
RING_RATIOS = {
    "16apsk-2/3": (3.15,),
    "16apsk-3/4": (2.85,),
    "16apsk-4/5": (2.75,),
    "16apsk-5/6": (2.70,),
    "16apsk-8/9": (2.60,),
    "16apsk-9/10": (2.57,),
    "32apsk-3/4": (2.84, 5.27),
    "32apsk-4/5": (2.72, 4.87),
    "32apsk-5/6": (2.64, 4.64),
    "32apsk-8/9": (2.54, 4.33),
    "32apsk-9/10": (2.53, 4.30),
}
# The seven bits of every header that the standard defines.
WORDS = [
    word
    for word in range(4 * len(MODCODS) + 4)
    if word < 4 or not (word & 2 and MODCODS[word // 4 - 1].endswith("9/10"))
]
DUMMY = "dummy"

_START_OF_FRAME = 0x18D2E82
_REED_MULLER = (0x55555555, 0x33333333, 0x0F0F0F0F, 0x00FF00FF, 0x0000FFFF, 0xFFFFFFFF)
_SIGNALLING_SCRAMBLER = 0x719D83C953422DFA
_QUARTER_TURNS = np.array([1, 1j, -1, -1j])


def signalling(modcod: str, *, short: bool, pilots: bool) -> int:
    """The seven bits that a header carries."""
    return 4 * (MODCODS.index(modcod) + 1) + 2 * short + pilots


def describe(word: int) -> str:
    """What a header announces."""
    if word < 4:
        return DUMMY
    modcod = MODCODS[word // 4 - 1] if word // 4 <= len(MODCODS) else f"number {word // 4}"
    return f"{modcod} ({'short' if word & 2 else 'normal'}, {'with' if word & 1 else 'no'} pilots)"


def frame_symbols(word: int) -> int:
    """The length of a frame whose header has one of the WORDS."""
    if word < 4:
        return HEADER + 36 * 90
    width = 2 + list(_RATES).index(MODCODS[word // 4 - 1].split("-")[0])
    data = LENGTHS["short" if word & 2 else "normal"] // width
    return HEADER + data + (word & 1) * PILOT_BLOCK * ((data - 1) // (PILOT_PERIOD - PILOT_BLOCK))


def header_turns(word: int) -> Points:
    """The header for a `signalling` word, in π/2-BPSK, over the pilot (1 + j)/√2."""
    half = 0
    for place, row in enumerate(_REED_MULLER):
        half ^= row * (word >> (6 - place) & 1)
    coded = np.repeat(_bits(half, 32), 2) ^ np.tile([0, word & 1], 32)
    bits = np.append(_bits(_START_OF_FRAME, START), coded ^ _bits(_SIGNALLING_SCRAMBLER, 64))
    turns: Points = _QUARTER_TURNS[2 * bits + np.arange(HEADER) % 2]
    return turns


def frame_turns(word: int, gold_code: int, symbols: int) -> Points:
    """The header's turns, and then the scrambler's."""
    scrambler = _QUARTER_TURNS[np.resize(_gold_quarters(gold_code), symbols - HEADER)]
    return np.append(header_turns(word), scrambler)


@functools.lru_cache(maxsize=4)
def _gold_quarters(gold_code: int) -> NDArray[np.uint8]:
    x = register_sequence([1] + [0] * 17, (11, 18), GOLD_CODES)
    y = register_sequence([1] * 18, (8, 11, 13, 18), GOLD_CODES)
    z = np.roll(x, -gold_code) ^ y
    return np.asarray(2 * np.roll(z, -(2**17)) + z, np.uint8)


def _bits(number: int, count: int) -> NDArray[np.int64]:
    return np.array([int(bit) for bit in f"{number:0{count}b}"])
