"""`predict` against the Eb/N0 at which a code of length near 100,000 breaks.

python benchmarks/predict.py [--decode] [CASE ...]

--decode also decodes frames around each threshold, which takes minutes.
"""

import sys
import time

import numpy as np
from scipy import sparse

from turbophase.channels import Awgn, Link, Wiener
from turbophase.codes import Code, load_code
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Known, Mixture, Tikhonov, Trellis
from turbophase.sims import Experiment
from turbophase.sims.chain import Chain
from turbophase.sims.predicting import predict

AR4JA = [[0, 0, 1, 0, 2], [1, 1, 0, 1, 3], [1, 2, 0, 2, 1]]
FRAMES = 16
USUAL = ["awgn", "paper", "8psk", "16qam"]


def regular():
    return load_code("regular-3-6-100000")


def irregular():
    degrees = {2: 0.3, 3: 0.28, 8: 0.42}
    return load_code("peg", n=99996, checks=49998, degrees=degrees, perspective="edge")


def punctured():
    """Lifted by random permutations: circulants on so small a protograph leave short cycles."""
    rng, z = np.random.default_rng(1), 24999
    blocks = [[lifted(edges, z, rng) for edges in row] for row in AR4JA]
    return Code(sparse.block_array(blocks), punctured=range(4 * z, 5 * z))


def lifted(edges, z, rng):
    while True:
        columns = np.array([rng.permutation(z) for _ in range(edges)], dtype=int).ravel()
        rows = np.tile(np.arange(z), edges)
        block = sparse.csr_array((np.ones(edges * z, np.uint8), (rows, columns)), shape=(z, z))
        if block.nnz == edges * z:
            return block


def pilots(modulation, **keys):
    return Link(modulation=modulation, pilot_period=20, **keys)


CASES = {
    "awgn": (regular, Link(modulation="bpsk"), Awgn(), Known()),
    "paper": (regular, pilots("qpsk"), Wiener(sigma_deg=6), Trellis()),
    "tikhonov": (regular, pilots("qpsk"), Wiener(sigma_deg=6), Tikhonov()),
    "8psk": (irregular, pilots("8psk"), Wiener(sigma_deg=3), Trellis()),
    "8psk-block": (irregular, pilots("8psk", interleaver="block"), Wiener(sigma_deg=3), Trellis()),
    "16qam": (punctured, pilots("16qam"), Wiener(sigma_deg=2), Trellis()),
    "64qam-block": (
        punctured,
        pilots("64qam", interleaver="block"),
        Wiener(sigma_deg=1),
        Mixture(components=1),
    ),
}


def main():
    codes = {}
    for name in [word for word in sys.argv[1:] if word != "--decode"] or USUAL:
        build, link, channel, module = CASES[name]
        code = codes[build] = codes.get(build) or build()
        receiver = Receiver(
            phase=module, schedule="layered", global_iterations=25, decoder_iterations=8
        )
        parts = {"link": link, "channel": channel, "receiver": receiver, "ebn0_db": 3}
        predict(Experiment(code="regular-3-6-1200", **parts), effort=0.01)  # compiles
        experiment, start = Experiment(code=code, **parts), time.process_time()
        (record,) = predict(experiment)
        threshold, seconds = record["threshold_db"], time.process_time() - start
        print(f"{name:12} {threshold:.3f} ± {record['standard_error']:.3f} dB in {seconds:.1f} s")
        chain = Chain(code, link, channel, receiver, 1)
        for shift in (-0.1, 0.0, 0.1) if "--decode" in sys.argv else ():
            errors = chain.simulate(threshold + shift, 0, FRAMES).bit_errors[:, -1]
            lost = (errors > code.k // 1000).sum()
            print(f"  {shift:+.1f} dB: {lost} of {FRAMES} frames with a BER above 1e-3", flush=True)


if __name__ == "__main__":
    main()
