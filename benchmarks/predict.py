"""`predict` against the Eb/N0 at which a code of length near 100,000 breaks.

python benchmarks/predict.py [--decode] [CASE ...]
"""

import sys
import time

from turbophase.channels import Awgn, Link, Wiener
from turbophase.codes import load_code
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Known, Mixture, Tikhonov, Trellis
from turbophase.sims import Experiment
from turbophase.sims.chain import Chain
from turbophase.sims.predicting import predict

AR4JA = [[0, 0, 1, 0, 2], [1, 1, 0, 1, 3], [1, 2, 0, 2, 1]]
FRAMES = 16


def regular():
    return load_code("regular-3-6-100000")


def irregular():
    degrees = {2: 0.3, 3: 0.28, 8: 0.42}
    return load_code("peg", n=99996, checks=49998, degrees=degrees, perspective="edge")


def punctured():
    return load_code("qc", protograph=AR4JA, lifting=24999, punctured=range(99996, 124995))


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
    for name in [word for word in sys.argv[1:] if word != "--decode"] or CASES:
        build, link, channel, module = CASES[name]
        code = codes[build] = codes.get(build) or build()
        receiver = Receiver(
            phase=module, schedule="layered", global_iterations=25, decoder_iterations=8
        )
        experiment = Experiment(code=code, link=link, channel=channel, receiver=receiver, ebn0_db=3)
        start = time.process_time()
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
