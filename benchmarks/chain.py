"""The whole chain on one worker, with real encoding: frames per CPU second, stages, and lanes.

    python benchmarks/chain.py

If TURBOPHASE_REFERENCE names a folder with a scalar float64 receiver, `plain_receiver.py`, and its
`regular_3_6_4000.alist`, the two take turns on that code and the ratio is printed too.
"""

import os
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

from common import CHANNEL, CODE, LINK, cpu_seconds

from turbophase.channels import Awgn, Channel, Link
from turbophase.channels.source import Mapper
from turbophase.codes import load_code
from turbophase.core.vector import LANES
from turbophase.receiver import Receiver
from turbophase.receiver import scheduler as scheduler_module
from turbophase.receiver.demapper import Demapper
from turbophase.receiver.phase import Fbpp, GaussianSum, Known, Trellis
from turbophase.sims import load_experiment, transmitter
from turbophase.sims.chain import Chain

ROUNDS, FRAMES, PLAIN_FRAMES = 5, 2048, 80
STAGES = {
    "encoder": [(transmitter, "random_bits"), (transmitter, "_encode")],
    "channel": [(Mapper, "map"), (Channel, "disturb")],
    "refill": [(scheduler_module, "refill")],
    "module": [],
    "demapper": [(Demapper, name) for name in ("update_priors", "demap", "demap_coherently")],
    "decoder": [],
}


def cases(code):
    """Name, chain, Eb/N0, and the plain receiver's module to set beside it."""
    for name, receiver, ebn0_db, plain in [
        ("trellis 32", Receiver(phase=Trellis(levels=32, kernel="sampled")), 2.3, "trellis:32"),
        ("FBPP 64", Receiver(phase=Fbpp(particles=64)), 2.4, "fbpp:64"),
        ("Gaussian sum 3", Receiver(phase=GaussianSum(modes=3)), 2.3, "gsfb:3:merge"),
        ("fast", load_experiment("fast").setups[0].receiver, 2.3, "trellis:32"),
    ]:
        yield name, Chain(code, LINK, CHANNEL, receiver, 1), ebn0_db, plain
    for schedule in ("flooding", "layered"):
        receiver = Receiver(phase=Known(), global_iterations=1, schedule=schedule)
        yield (
            f"AWGN {schedule}",
            Chain(code, Link(modulation="bpsk"), Awgn(), receiver, 1),
            2.0,
            None,
        )


def plain_seconds(folder, module, ebn0_db, seed):
    """The CPU seconds of its frames, which it reports without its compilation."""
    files = [folder / "plain_receiver.py", folder / "regular_3_6_4000.alist"]
    options = [module, str(ebn0_db), "--frames", str(PLAIN_FRAMES), "--seed", str(seed)]
    fields = subprocess.check_output([sys.executable, *files, *options], text=True).split(",")
    return int(fields[3]) / float(fields[-1])


def speeds(code, folder):
    print(
        f"{'receiver':<16}{'Eb/N0':>6}{'frames/s':>10}" + f"{'plain':>8}{'ratio':>7}" * bool(folder)
    )
    for name, chain, ebn0_db, plain in cases(code):
        chain.simulate(ebn0_db, 0, LANES)
        ours = theirs = 0.0
        for i in range(ROUNDS):
            ours += cpu_seconds(chain.simulate, ebn0_db, i * FRAMES, FRAMES)
            theirs += plain_seconds(folder, plain, ebn0_db, i) if folder and plain else 0
        rate = ROUNDS * FRAMES / ours
        line = f"{name:<16}{ebn0_db:>6}{rate:>10.0f}"
        if theirs:
            plain_rate = ROUNDS * PLAIN_FRAMES / theirs
            line += f"{plain_rate:>8.1f}{rate / plain_rate:>7.0f}"
        print(line, flush=True)


def stage_shares(chain, ebn0_db):
    """Each stage's share of the time, and the share of the decoder's lanes that held a frame."""
    spent, scheduler = Counter(), chain.cascade(ebn0_db).scheduler()

    def timed(stage, function):
        def call(*arguments):
            start = time.process_time()
            result = function(*arguments)
            spent[stage] += time.process_time() - start
            return result

        return call

    chain.simulate(ebn0_db, 0, FRAMES)
    with ExitStack() as patches:
        decoder = [(scheduler.decoder, "resume"), (scheduler.decoder, "drain")]
        own = {"module": [(scheduler, "_sweep")], "decoder": decoder}
        for stage, places in (STAGES | own).items():
            for owner, name in places:
                patches.enter_context(
                    mock.patch.object(owner, name, timed(stage, getattr(owner, name)))
                )
        scheduler.decoder.steps = 0
        outcomes = timed("all", chain.simulate)(ebn0_db, 0, FRAMES)
    shares = [spent[stage] / spent["all"] for stage in STAGES]
    return [
        *shares,
        1 - sum(shares),
        outcomes.decoder_iterations.sum() / (LANES * scheduler.decoder.steps),
    ]


def main():
    folder = os.environ.get("TURBOPHASE_REFERENCE")
    code = load_code(Path(folder) / "regular_3_6_4000.alist" if folder else CODE)
    speeds(code, folder and Path(folder))
    print(f"\n{'receiver':<16}" + "".join(f"{s:>11}" for s in [*STAGES, "other", "lanes busy"]))
    for name, chain, ebn0_db, _ in cases(code):
        print(f"{name:<16}" + "".join(f"{share:>11.0%}" for share in stage_shares(chain, ebn0_db)))


if __name__ == "__main__":
    main()
