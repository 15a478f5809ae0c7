"""Each phase module alone, in ns per symbol and pass, on the paper's link in mid-decoding.
Then the strongest phase noise that each can bear.

python benchmarks/modules.py
"""

import bisect

import numpy as np
from common import CHANNEL, LINK, cpu_seconds

from turbophase.channels import Link, Wiener
from turbophase.codes import load_code
from turbophase.core.denormals import denormals_flushed
from turbophase.core.vector import LANES
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Context, Trellis
from turbophase.receiver.phase.base import input_blocks
from turbophase.receiver.phase.registry import MODULES
from turbophase.sims.chain import Chain
from turbophase.sims.report.tables import text_table

SIGMAS_DEG = [0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, 15, 20, 25, 30]
LINKS = {
    "QPSK": Link(modulation="qpsk", pilot_period=30),
    "64QAM": Link(modulation="64qam", pilot_period=30),
    "QPSK, preamble": Link(modulation="qpsk", preamble=16),
    "16APSK, preamble": Link(modulation="16apsk", preamble=16),
}


def limits():
    """The largest σΔ at which a module loses at most 6 of 64 frames, at an Eb/N0 of 20 dB."""
    code = load_code("regular-3-6-1440")

    def limit(module, link):
        def fails(sigma_deg):
            chain = Chain(code, link, Wiener(sigma_deg=sigma_deg), Receiver(phase=module), 1)
            return np.count_nonzero(chain.simulate(20, 0, 64).bit_errors[:, -1]) > 6

        return [0, *SIGMAS_DEG][bisect.bisect(SIGMAS_DEG, False, key=fails)]

    rows = [
        {"largest σΔ, °": name} | {text: limit(module(), link) for text, link in LINKS.items()}
        for name, module in MODULES.items()
        if name != "known"
    ]
    print(text_table(rows))


def costs():
    symbols = LINK.modulate(np.random.default_rng(0).integers(2, size=(LANES, 4000)))
    noise_variance, pilots = LINK.noise_variance(2.3, k=2000, bits=4000), LINK.pilots(4000)
    samples, _ = CHANNEL.apply(symbols, noise_variance, seed=1)
    points = LINK.constellation()
    truth = np.isclose(symbols[..., None], points)
    priors = np.where(pilots[:, None], truth, 0.1 + 0.6 * truth)
    context = Context(
        points=points, noise_variance=noise_variance, sigma=np.deg2rad(6), pilots=pilots
    )
    ((block, _),) = input_blocks(samples, priors, context)

    def nanoseconds(module):
        sweep = denormals_flushed()(module._prepare(context, len(pilots)))
        return cpu_seconds(sweep, block, repeats=21) * 1e9 / samples.size

    print(f"{'module, with its defaults':<26}{'ns':>8}{'time / trellis':>16}")
    for name, module in MODULES.items():
        if name != "known":
            time = nanoseconds(module())
            print(f"{name:<26}{time:>8.1f}{time / nanoseconds(Trellis()):>16.2f}")


if __name__ == "__main__":
    costs()
    print()
    limits()
