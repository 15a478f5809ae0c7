"""What the fallbacks of the example `sparse-pilots` save, and cost, on the same frames.

    python benchmarks/floor.py [FRAMES]

FRAMES is the count on the floor, 50,000 by default. The other rows take a twenty-fifth of it.
"""

import dataclasses
import sys
import time

import numpy as np

from turbophase.channels import Link
from turbophase.codes import load_code
from turbophase.receiver.phase import Mixture
from turbophase.sims import load_experiment
from turbophase.sims.chain import Chain

FIRST = 10**9  # other frames than those on which the fallbacks were chosen
STEP, TIMED = 2000, 200_000


def compare(name, code, link, channel, receiver, ebn0_db, frames):
    """The receiver alone is timed on the first frames; later, its failures are the retries."""
    alone, whole = (
        Chain(code, link, channel, r, 1)
        for r in (dataclasses.replace(receiver, fallback=()), receiver)
    )
    whole.simulate(ebn0_db - 2, 0, 1)  # compiles every stage
    seconds, before, after = np.zeros(2), 0, 0
    for start in range(0, frames, STEP):
        for i, chain in enumerate([alone, whole]):
            if start < TIMED or chain is whole:
                began = time.process_time()
                errors = chain.simulate(
                    ebn0_db, FIRST + start, min(STEP, frames - start)
                ).bit_errors
                seconds[i] += (time.process_time() - began) * (start < TIMED)
        before += np.count_nonzero(errors[:, receiver.global_iterations - 1])
        after += np.count_nonzero(errors[:, -1])
    ratio = seconds[1] / seconds[0]
    print(f"{name:<30}{ebn0_db:>6}{frames:>10}{before:>8}{after:>11}{ratio:>10.2f}", flush=True)


def main():
    frames = int(float(sys.argv[1])) if sys.argv[1:] else 50_000
    setup = load_experiment("sparse-pilots").setups[-1]
    print(f"{'':<30}{'Eb/N0':>6}{'frames':>10}{'lost':>8}{'with them':>11}{'CPU time':>10}")
    paper = "(3,6), a pilot in 80", setup.code, setup.link, setup.channel, setup.receiver
    compare(*paper, 2.0, frames // 25)
    keys = {"phase": Mixture(components=1), "global_iterations": 20, "decoder_iterations": 6}
    compare(
        "5G, a pilot in 60, mixture",
        load_code("5g-nr", k=2000, n=4000),
        Link(modulation="qpsk", pilot_period=60),
        setup.channel,
        dataclasses.replace(setup.receiver, **keys),
        2.4,
        frames // 25,
    )
    compare(*paper, 3.0, frames)


if __name__ == "__main__":
    main()
