"""`decode` on DVB-S2 frames from GNU Radio's transmitter, 0.5 dB above table 13.

Each capture is cut at a random place, under `dvb-s2-critical` at 25 MBd, with a random gain and a
frequency offset of up to 5 MHz. GNURADIO_PYTHON names a Python that has GNU Radio.

python benchmarks/foreign_frames.py [MODULE ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from turbophase.channels import Mask, Standard
from turbophase.receiver import Receiver
from turbophase.receiver.phase.registry import MODULES
from turbophase.sims import Experiment, decode

TESTS = Path(__file__).parents[1] / "tests"
sys.path.append(str(TESTS))
from support.dvb_s2 import TABLE_13  # noqa: E402

CHANNEL = Mask(preset="dvb-s2-critical", symbol_rate=25e6)
CASES = [(m, True) for m in ("qpsk-1/2", "8psk-2/3", "16apsk-3/4", "32apsk-3/4")]
CASES += [("qpsk-1/2", False)]
FRAMES = 32


def transmitted(standard, bits):
    python = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "bits.npy"), Path(folder, "symbols.npy")
        np.save(source, bits.ravel())
        keys = standard.modcod, standard.frame, str(int(standard.pilots))
        script = TESTS / "support" / "gnuradio_frames.py"
        subprocess.run([python, script, *keys, source, target], check=True)
        return np.load(target)


def capture(standard, frames, rng):
    """The bits of its whole frames, and its samples."""
    bits = rng.integers(2, size=(frames + 2, standard.code.information_bits), dtype=np.uint8)
    symbols = transmitted(standard, bits)
    noise = 10 ** (-(TABLE_13[standard.modcod] + 0.5) / 10)
    samples = CHANNEL.apply(symbols, noise, seed=int(rng.integers(2**31)))[0]
    samples = samples * np.exp(2j * np.pi * rng.uniform(-0.2, 0.2) * np.arange(len(samples)))
    first, last = rng.integers(1, len(symbols) // len(bits), 2)
    return bits[1:-1], 10 ** rng.uniform(-3, 3) * samples[first:-last]


def experiment(standard, module):
    receiver = Receiver(phase=MODULES[module]())
    return Experiment(standard=standard, channel=CHANNEL, receiver=receiver, esn0_db=0)


def main():
    rng = np.random.default_rng(1)
    for modcod, pilots in CASES:
        standard = Standard(name="dvb-s2", modcod=modcod, pilots=pilots)
        bits, samples = capture(standard, FRAMES, rng)
        for module in sys.argv[1:] or ["mixture", "trellis"]:
            start = time.process_time()
            result = decode(samples, experiment(standard, module))
            seconds = time.process_time() - start
            right = sum(map(np.array_equal, result.bits, bits))
            print(
                f"{modcod:11}{'with' if pilots else 'no':>4} pilots, {module:8} {len(result.bits)}"
                f" found, {result.valid.sum()} valid, {right} of {FRAMES} right, {seconds:.1f} s",
                flush=True,
            )


if __name__ == "__main__":
    main()
