"""`Receiver.receive` on a user's arrays, beside the bare scheduler on the same frames.

python benchmarks/receive.py

The two take turns, and the best turn of each counts.
"""

import numpy as np
from common import CHANNEL, CODE, LINK, cpu_seconds

from turbophase.codes import load_code
from turbophase.core.lanes import blocks, to_lanes
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Fbpp, Trellis
from turbophase.sims import load_experiment
from turbophase.sims.chain import Chain

FRAMES, EBN0_DB, ROUNDS = 1024, 2.3, 7


def main():
    code = load_code(CODE)
    n0 = LINK.noise_variance(EBN0_DB, k=code.k, bits=code.n)
    bits = np.random.default_rng(1).integers(2, size=(FRAMES, code.k))
    samples = CHANNEL.apply(LINK.modulate(code.encode(bits)), n0, seed=1)[0].astype(complex)
    ready = [to_lanes(samples[part]) for part in blocks(FRAMES)]

    def source(number, lanes, _):
        lanes[:] = ready[number]
        return np.arange(16 * number, 16 * number + 16, dtype=np.uint64)

    print(f"{'frames/s':<10}{'receive':>9}{'scheduler':>11}{'ratio':>7}")
    for name, receiver in [
        ("trellis", Receiver(phase=Trellis())),
        ("FBPP", Receiver(phase=Fbpp())),
        ("fast", load_experiment("fast").setups[0].receiver),
    ]:
        scheduler = Chain(code, LINK, CHANNEL, receiver, 1).cascade(EBN0_DB).scheduler()
        times = [
            (
                cpu_seconds(receiver.receive, samples, code, LINK, CHANNEL, n0),
                cpu_seconds(scheduler.run, source, FRAMES),
            )
            for _ in range(ROUNDS)
        ]
        ours, bare = FRAMES / np.min(times, axis=0)
        print(f"{name:<10}{ours:>9.0f}{bare:>11.0f}{ours / bare:>7.2f}")


if __name__ == "__main__":
    main()
