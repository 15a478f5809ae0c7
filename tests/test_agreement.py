"""Frame error rates against the counts of other simulators.

By default each curve gives its first two points. With TURBOPHASE_FULL=1 it gives all of them down
to a FER of 1e-4, and the deepest WiMAX flooding point too; run pytest with -s to see the counts.
"""

import csv
import os

import numpy as np
import pytest
from scipy import stats

from turbophase.channels import Awgn, Link, Wiener
from turbophase.codes import load_code
from turbophase.receiver import Receiver
from turbophase.receiver.phase import GaussianSum, Known, Trellis
from turbophase.receiver.phase.registry import MODULES
from turbophase.sims.chain import Chain

pytestmark = pytest.mark.slow

FULL = bool(os.environ.get("TURBOPHASE_FULL"))
# Two-sided 0.1%. One false alarm is then expected in a thousand comparisons.
LIMIT = stats.norm.isf(0.0005)


def rows_of(path, **wanted):
    with path.open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if wanted.items() <= row.items()]
    assert rows
    return rows if FULL else rows[:2]


def excesses(chain, rows):
    """For each row and then for all together: our errors over theirs, in standard deviations."""
    surplus, variance = [], []
    for row in rows:
        frames, theirs, ebn0_db = (
            int(row["frames"]),
            int(row["frame_errors"]),
            float(row["ebn0_db"]),
        )
        # Other frames for each row, so that the rows are independent.
        first, step = round(ebn0_db * 100) << 32, 100_000
        ours = sum(
            np.count_nonzero(
                chain.simulate(ebn0_db, first + i, min(step, frames - i)).bit_errors[:, -1]
            )
            for i in range(0, frames, step)
        )
        print(*row.values(), "ours:", ours)
        surplus.append(ours - theirs)
        variance.append((ours + theirs) * (1 - (ours + theirs) / (2 * frames)))
    scores = np.append(surplus, sum(surplus)) / np.sqrt(np.append(variance, sum(variance)) + 1e-9)
    print("standard deviations:", scores.round(1))
    return scores


def module_of(text):
    kind, size, option = [*text.split(":"), "", ""][:3]
    if kind in ("gsf", "gsfb"):
        directions = "both" if kind == "gsfb" else "forward"
        return GaussianSum(modes=int(size), directions=directions, reduction=option or "prune")
    if kind == "trellis":
        return Trellis(levels=int(size), kernel="sampled")
    keys = {"particles": int(size)} if size else {}
    return MODULES[kind](**keys, **({"weights": "updated"} if option else {}))


PHASE_CURVES = """known trellis:20 trellis:32 trellis:64 mmse:64 mmse:64:printed fopp:64
fopp:64:printed fbpp:16 fbpp:64 fbpp:256 fbpp:64:printed gsf:3 gsfb:3 gsfb:3:merge tikhonov"""


@pytest.mark.parametrize(
    ("module", "schedule"),
    [*((module, "10x20") for module in PHASE_CURVES.split()), ("trellis:32", "200x1")],
)
def test_phase_modules_agree_with_an_independent_receiver(reference, module, schedule):
    passes, iterations = map(int, schedule.split("x"))
    receiver = Receiver(
        phase=module_of(module), global_iterations=passes, decoder_iterations=iterations
    )
    code, link = (
        load_code(reference / "regular_3_6_4000.alist"),
        Link(modulation="qpsk", pilot_period=20),
    )
    rows = rows_of(reference / "error_rates.csv", module=module, schedule=schedule)
    scores = excesses(Chain(code, link, Wiener(sigma_deg=6), receiver, 1), rows)
    # Our Gaussian sum makes fewer approximations, so it may do better.
    assert (scores if module.startswith("gsf") else abs(scores)).max() < LIMIT


@pytest.mark.parametrize(
    ("file", "schedule"),
    [
        ("MACKAY_4000_8000.alist", "flooding"),
        ("MACKAY_4000_8000.alist", "layered"),
        ("WIMAX_288_576.alist", "flooding"),
        ("WIMAX_288_576.alist", "layered"),
        ("10GBPS-ETHERNET_1723_2048.alist", "flooding"),
    ],
)
def test_decoders_agree_with_aff3ct(data, file, schedule):
    rows = rows_of(data / "aff3ct_awgn_curves.csv", code=file, schedule=schedule)
    if (file, schedule) != ("WIMAX_288_576.alist", "flooding"):  # that one looks for a floor
        rows = [row for row in rows if int(row["frame_errors"]) >= 1e-4 * int(row["frames"])]
    receiver = Receiver(
        phase=Known(),
        global_iterations=1,
        decoder_iterations=int(rows[0]["iterations"]),
        schedule=schedule,
        rule=rows[0]["rule"],
        scale=float(rows[0]["scale"] or 1),
    )
    chain = Chain(load_code(data / "codes" / file), Link(modulation="bpsk"), Awgn(), receiver, 1)
    assert abs(excesses(chain, rows)).max() < LIMIT
