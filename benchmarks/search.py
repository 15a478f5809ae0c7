"""What a search costs beside a grid, and how often its interval is right.

    python benchmarks/search.py [grid] [coverage]

Each part takes one to two CPU minutes. The figures are counts, so they hold on any machine.
"""

import itertools
import sys
import tempfile
from pathlib import Path
from typing import Any

from turbophase.channels import Link, Wiener
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Trellis
from turbophase.sims import Experiment, Results, Search, Stop, compare, run

TARGET = 1e-2


def simulate(length: int, pilot_period: int, output: Path | None = None, **keys: Any) -> Results:
    experiment = Experiment(
        code=f"regular-3-6-{length}",
        link=Link(modulation="qpsk", pilot_period=pilot_period),
        channel=Wiener(sigma_deg=6),
        receiver=Receiver(phase=Trellis(levels=32, kernel="sampled")),
        **keys,
    )
    return run(experiment, output, workers=1, progress=False)


def span(found: dict[str, Any]) -> str:
    return "{ebn0_db:.3f} dB ({ebn0_low:.3f} to {ebn0_high:.3f})".format(**found)


def grid(within_db: float = 0.02) -> None:
    """The grid, of another seed, gains frames until its own interval is as narrow."""
    (found,) = simulate(4000, 20, search=Search(fer=TARGET, within_db=within_db)).answers()
    print(f"The paper's link at FER {TARGET:g}, within {within_db} dB")
    print(f"  search  {span(found)}  {found['frames']:8,} frames")
    points = [2 + 0.05 * step for step in range(11)]
    near = [point for point in points if abs(point - found["ebn0_db"]) < 0.1]
    with tempfile.TemporaryDirectory() as folder:
        for frames in itertools.count(2000, 500):
            keys = {"ebn0_db": near, "stop": Stop(max_frames=frames), "seed": 2}
            (row,) = compare(simulate(4000, 20, Path(folder, "r.h5"), **keys), fer=TARGET)
            ends = row["ebn0_low"], row["ebn0_high"]
            if all(abs(end - row["ebn0_db"]) <= within_db for end in ends):
                break
    total = frames * len(points)
    print(f"  grid    {span(row)}  {total:8,} frames: {frames:,} at each 0.05 dB from 2 to 2.5")
    print(f"  The search takes {found['frames'] / total:.2f} of them.")


def coverage(seeds: int = 100, within_db: float = 0.1) -> None:
    search = Search(fer=TARGET, within_db=within_db)
    found = [simulate(200, 10, search=search, seed=seed).answers()[0] for seed in range(seeds)]
    middle = round(sum(answer["ebn0_db"] for answer in found) / seeds, 2)
    points = [middle - 0.05, middle + 0.05]
    results = simulate(200, 10, ebn0_db=points, stop=Stop(max_frames=10**6), seed=seeds)
    (truth,) = compare(results, fer=TARGET)
    hits = sum(a["ebn0_low"] <= truth["ebn0_db"] <= a["ebn0_high"] for a in found)
    frames = sum(answer["frames"] for answer in found) // seeds
    print(f"Length 200 with a pilot in 10 at FER {TARGET:g}, within {within_db} dB")
    print(f"  a million frames give {span(truth)}")
    print(f"  {hits} of {seeds} searches cover that, with {frames:,} frames each")


def main(*names: str) -> None:
    parts = {"grid": grid, "coverage": coverage}
    for name in names or parts:
        parts[name]()


if __name__ == "__main__":
    main(*sys.argv[1:])
