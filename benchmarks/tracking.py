"""The trackers' time per sample, the peak memory of `track`, and the error of its σΔ.

python benchmarks/tracking.py [--samples 10000000]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from turbophase.receiver.tracking import SignalModel, estimate_model
from turbophase.receiver.tracking.registry import TRACKERS
from turbophase.sims.report.tables import text_table

MODEL = SignalModel(modulation="bpsk", noise_variance=0.25, sigma=0.1, drift=0.05)
PIECE = 100_000


def pieces(count: int) -> Iterator[NDArray[np.complex64]]:
    rng, phase = np.random.default_rng(1), np.zeros(1)
    for first in range(0, count, PIECE):
        size = min(PIECE, count - first)
        phase = phase[-1] + np.cumsum(rng.normal(MODEL.drift, MODEL.sigma, size))
        noise = rng.normal(0, np.sqrt(MODEL.noise_variance / 2), (size, 2)) @ np.array([1, 1j])
        yield (rng.choice([1, -1], size) * np.exp(1j * phase) + noise).astype(np.complex64)


def speeds() -> None:
    signal, rows = np.concatenate(list(pieces(320_000))), []
    for name, tracker in TRACKERS.items():
        tracker().track(signal[:100], MODEL)
        row: dict[str, object] = {"ns per sample": name}
        for column, samples in (("one signal", signal), ("32 frames", signal.reshape(32, -1))):
            began = time.process_time()
            tracker().track(samples, MODEL)
            row[column] = round((time.process_time() - began) / signal.size * 1e9)
        rows.append(row)
    print(text_table(rows))


def long_signals(longest: int) -> None:
    """The whole command, in a process of its own: start, reading, estimation and writing too."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "signal.cf32")
        for count in (longest // 5, longest):
            with source.open("wb") as file:
                file.writelines(piece.tobytes() for piece in pieces(count))
            for name in ("dfl", "particle"):
                command = [sys.executable, "-c", "from turbophase.sims.cli import main; main()"]
                command += ["track", str(source), "--tracker", name, "--modulation", "bpsk"]
                command += ["-o", str(Path(folder, "phase.npy")), "--overwrite"]
                child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
                _, status, usage = os.wait4(child.pid, 0)
                if status:
                    raise SystemExit(f"turbophase track failed with status {status}")
                peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
                seconds = round(usage.ru_utime + usage.ru_stime, 1)
                rows.append(
                    {"tracker": name, "samples": count, "CPU s": seconds, "MB": round(peak)}
                )
    print(text_table(sorted(rows, key=lambda row: str(row["tracker"]))))


def sigma_errors() -> None:
    """The estimate's error in percent, from 20,000 symbols with a frequency offset."""
    rng, rows = np.random.default_rng(1), []
    links = [("bpsk", 0), ("qpsk", 5), ("qpsk", 15), ("8psk", 15), ("16qam", 15), ("64qam", 25)]
    for modulation, esn0_db in [*links, ("16apsk", 15), ("32apsk", 20)]:
        points = SignalModel(modulation=modulation, noise_variance=1, sigma=0).points
        row: dict[str, object] = {"error of σΔ, %": f"{modulation} at {esn0_db} dB"}
        for degrees in (0.3, 1, 3, 6, 12):
            phase = rng.normal(0.02, np.radians(degrees), 20_000).cumsum()
            noise = rng.normal(0, np.sqrt(10 ** (-esn0_db / 10) / 2), (20_000, 2)) @ [1, 1j]
            samples = rng.choice(points, 20_000) * np.exp(1j * phase) + noise
            found = np.degrees(estimate_model(samples, modulation)[1].sigma)
            row[f"{degrees}°"] = round(100 * (found / degrees - 1))
        rows.append(row)
    print(text_table(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10**7, help="the longest signal")
    longest = parser.parse_args().samples
    speeds()
    print()
    long_signals(longest)
    print()
    sigma_errors()


if __name__ == "__main__":
    main()
