"""What fixed point loses to floating point, in layered offset min-sum on the same frames.

    python benchmarks/word_lengths.py [waterfall floor]

The two take about a minute and a half.
"""

import sys

import numpy as np

from turbophase.channels import Awgn, Link, Wiener
from turbophase.codes import load_code
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Known, Tikhonov
from turbophase.sims.chain import Chain

COHERENT = Awgn(), {"phase": Known(), "global_iterations": 1, "decoder_iterations": 25}
LOOP = Wiener(sigma_deg=6), {"phase": Tikhonov(), "global_iterations": 20, "decoder_iterations": 2}
QPSK, BATCH = Link(modulation="qpsk"), 20_000


def make_chain(code, link, case, message_bits):
    keys = {"rule": "min-sum", "schedule": "layered", "offset": 0.5, "message_bits": message_bits}
    return Chain(code, link, case[0], Receiver(**case[1], **keys), seed=1)


def frame_errors(chain, ebn0_db, frames):
    runs = (chain.simulate(ebn0_db, i, min(BATCH, frames - i)) for i in range(0, frames, BATCH))
    return sum(np.count_nonzero(run.bit_errors[:, -1]) for run in runs)


def crossing(chain, low, frames):
    """The Eb/N0 of FER 0.1, by bisection of the 0.64 dB above `low`, to ±0.005 dB."""
    found = low + 0.32
    for step in 0.16 / 2 ** np.arange(6):
        found += step if frame_errors(chain, found, frames) > 0.1 * frames else -step
    return found if abs(found - low - 0.32) < 0.31 else np.nan


def waterfall():
    apsk, pilots = Link(modulation="32apsk"), Link(modulation="qpsk", pilot_period=20)
    low_rate, long = load_code("5g-nr", k=1000, n=5000), load_code("5g-nr", k=8448, n=12672)
    cases = {
        "DVB-S2 normal 1/2, QPSK": (load_code("dvb-s2-normal-1/2"), QPSK, COHERENT, 0.8, 192),
        "DVB-S2 short 8/9, 32APSK": (load_code("dvb-s2-short-8/9"), apsk, COHERENT, 8.9, 512),
        "5G, 8448 of 12672, 64QAM": (long, Link(modulation="64qam"), COHERENT, 7.6, 512),
        "5G, 1000 of 5000, QPSK": (low_rate, QPSK, COHERENT, 0.0, 1024),
        "(3,6) 4000, Tikhonov loop": (load_code("regular-3-6-4000"), pilots, LOOP, 1.9, 512),
    }
    print(f"{'Eb/N0 of FER 0.1, and the loss':<32}{'float':>7}{'7 bits':>8}{'6':>7}{'5':>7}")
    for name, (*link, low, frames) in cases.items():
        exact, *others = (crossing(make_chain(*link, b), low, frames) for b in (None, 7, 6, 5))
        print(f"{name:<32}{exact:>7.2f} ", *(f"{x - exact:>6.2f}" for x in others), flush=True)


def floor():
    code = load_code("802.11n-648-1/2")
    chains = [make_chain(code, QPSK, COHERENT, bits) for bits in (None, 6)]
    print(f"{'802.11n 648 1/2, frames lost':<32}{'float':>7}{'6 bits':>8}")
    for ebn0_db, frames in [(2.0, 20_000), (2.6, 200_000), (3.2, 2_000_000)]:
        errors = (f"{frame_errors(chain, ebn0_db, frames):>7}" for chain in chains)
        print(f"{f'{ebn0_db} dB, {frames:,} frames':<32}", *errors, flush=True)


if __name__ == "__main__":
    for part in (waterfall, floor):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
