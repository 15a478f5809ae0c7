"""DVB-S2 against published figures, with the phase known. Each part takes some minutes.

python benchmarks/standards.py [flooding layered short-codes]
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.dvb_s2 import PUBLISHED, TABLE_13, chance, lost_frames, short_code_errors

MOST_FRAMES = 100_000


def table_13(schedule):
    print(f"{schedule:12} Es/N0  lost of 100 there  0.6 dB below")
    for modcod, esn0_db in TABLE_13.items():
        there, below = (lost_frames(modcod, esn0_db - less, 100, schedule) for less in (0, 0.6))
        print(f"{modcod:12}{esn0_db:6.2f}{there:19}{below:14}", flush=True)


def short_codes():
    print("rate  Eb/N0      published           ours      p  after BCH")
    for rate, ebn0_db, wrong, frames in PUBLISHED:
        count = min(frames, MOST_FRAMES)
        before, after = map(np.count_nonzero, short_code_errors(rate, ebn0_db, count))
        counts = f"{f'{wrong}/{frames}':>15}{f'{before}/{count}':>15}"
        p = chance(before, count, wrong, frames)
        print(f"{rate:4}{ebn0_db:7}{counts}{p:7.2f}{after:11}", flush=True)


if __name__ == "__main__":
    parts = {name: partial(table_13, name) for name in ("flooding", "layered")}
    parts["short-codes"] = short_codes
    for name in sys.argv[1:] or parts:
        parts[name]()
