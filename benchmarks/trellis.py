"""What the phase modules pay on long frames, and what the trellis's default grid loses.

python benchmarks/trellis.py [lengths | loss | frames]
"""

import itertools
import sys

import numpy as np
from common import cpu_seconds

from turbophase.channels import Link, Wiener
from turbophase.channels.link import layout
from turbophase.codes import load_code
from turbophase.core.denormals import denormals_flushed
from turbophase.core.lanes import buffer, to_lanes
from turbophase.receiver import Receiver
from turbophase.receiver.demapper import Demapper
from turbophase.receiver.phase import Context, GaussianSum, Mixture, Tikhonov, Trellis
from turbophase.receiver.phase.base import Block
from turbophase.sims.chain import Chain

PILOTS = {
    "1 in 32": {"pilot_period": 32},
    "36 in 1476": {"pilot_period": 1476, "pilot_block": 36},
    "1 in 256": {"pilot_period": 256},
}
# From where codes of low rate work to where hardly any bit is wrong.
ESN0_DB = {
    "qpsk": (1,),
    "8psk": (9,),
    "16apsk": (7.3, 13, 17),
    "32apsk": (12.7,),
    "16qam": (6, 16),
    "64qam": (15.4, 22),
    "256qam": (20.5,),
}


class Frames:
    """Sixteen frames, and ratios from a decoder whose LLRs deviate by `hint`."""

    def __init__(self, link, symbols, esn0_db, sigma_deg, hint=0, seed=0):
        rng, count = np.random.default_rng(seed), symbols * int(np.log2(len(link.constellation())))
        bits, self.frame = rng.integers(2, size=(16, count)), layout(link, count)
        noise_variance, self.signs = 10 ** (-esn0_db / 10), to_lanes(1 - 2 * bits)
        samples = Wiener(sigma_deg=sigma_deg).apply(link.modulate(bits), noise_variance, seed=seed)
        self.samples = to_lanes(samples[0])
        self.ratios = to_lanes(np.exp(hint * rng.normal(size=bits.shape) - hint**2 * (0.5 - bits)))
        self.context = Context(
            points=self.frame.alphabet,
            pilots=self.frame.pilots,
            noise_variance=noise_variance,
            sigma=np.deg2rad(sigma_deg),
        )

    def receiver(self, module):
        """A function that runs one pass, and returns each bit's ratio."""
        columns = np.arange(len(self.ratios), dtype=np.uint32)
        demapper = Demapper(self.frame, columns, compact=isinstance(module, Trellis))
        priors, channel = demapper.new_priors(), buffer(len(columns))
        block = Block(self.samples, priors, np.zeros(16, np.uint64), demapper.new_likelihoods())
        sweep = module._prepare(self.context, len(priors))

        def run():
            with denormals_flushed():
                demapper.update_priors(self.ratios, 0, priors)
                sweep(block)
                demapper.demap(block.likelihoods, priors, self.ratios, channel)
            return channel

        return run

    def doubt(self, module):
        """What each frame's LLRs leave unknown, in nats a bit."""
        return np.log1p(self.receiver(module)() ** self.signs).mean(axis=0, dtype=float)


def lengths():
    """ns for a symbol of one frame in a pass with the demapper, at 10 dB and σΔ = 0.3°"""
    sizes = (2_000, 16_000, 64_000)
    print(f"{'symbols':>24}", *(f"{size:>8}" for size in sizes))
    modules = {
        "trellis": Trellis(),
        "tikhonov": Tikhonov(),
        "mixture of 1": Mixture(components=1),
        "mixture": Mixture(),
        "gaussian-sum": GaussianSum(),
    }
    for modulation, names in (("qpsk", modules), ("16apsk", list(modules)[:3])):
        link = Link(modulation=modulation, pilot_period=32)
        parts = [Frames(link, size, 10, 0.3) for size in sizes]
        for name in names:
            runs = [part.receiver(modules[name]) for part in parts]
            times = np.min([[cpu_seconds(run) for run in runs] for _ in range(3)], axis=0)
            print(f"{modulation:<8}{name:<16}", *(f"{t:>8.1f}" for t in times * 1e9 / 16 / sizes))


def decibels_lost(link, *setting):
    """Each frame's loss against three times the levels, as the Es/N0 that costs those as much."""
    symbols, esn0_db, *rest = setting
    part, noisier = (Frames(link, symbols, esn0_db - less, *rest) for less in (0, 0.1))
    fine = Trellis(levels=3 * Trellis()._levels(part.context))
    least = part.doubt(fine)
    return (part.doubt(Trellis()) - least) / np.mean(noisier.doubt(fine) - least) * 0.1


def loss():
    """dB that the default grid loses in the LLRs' information, over three layouts of pilots"""
    sigmas, seeds = (0.05, 0.3, 1, 3), itertools.count()
    by_pilots = {name: [] for name in PILOTS}
    print(f"{'σΔ':>16}", *(f"{sigma:>15}°" for sigma in sigmas))
    for modulation, points in ESN0_DB.items():
        symbols = 8640 if modulation in ("qpsk", "8psk") else 2880  # short PSK frames fit no grid
        for esn0_db in points:
            print(f"{modulation:<8}{esn0_db:>5} dB", end="")
            for sigma_deg in sigmas:
                for (name, pilots), seed in zip(PILOTS.items(), seeds, strict=False):
                    link, hint = Link(modulation=modulation, **pilots), 2 * (seed % 2)
                    lost = decibels_lost(link, symbols, esn0_db, sigma_deg, hint, seed)
                    by_pilots[name].append(lost)
                print(mean_and_error([rows[-1] for rows in by_pilots.values()]), end="")
            print(flush=True)
    for name, rows in by_pilots.items():
        print(f"pilots {name:<10}{mean_and_error(rows)}")


def mean_and_error(values):
    return f"{np.mean(values):>9.4f} ±{np.std(values) / np.sqrt(np.size(values)):.4f}"


def frames():
    """Frames lost of the same 512, 5G with k = 8448 and n = 12672, at most three passes"""
    code = load_code("5g-nr", k=8448, n=12672)
    print(f"{'default':>42}{'3 x levels':>12}{'0.01 dB lower':>15}")
    for modulation, pilots, sigma_deg, ebn0_db in [
        ("64qam", "1 in 32", 1, 7.65),
        ("16apsk", "36 in 1476", 0.3, 4.55),
        ("16qam", "1 in 256", 1, 4.3),
    ]:
        parts = code, Link(modulation=modulation, **PILOTS[pilots]), Wiener(sigma_deg=sigma_deg)
        default = Chain(*parts, Receiver(phase=Trellis(), global_iterations=3), seed=1)
        levels = 3 * Trellis()._levels(default.cascade(ebn0_db).contexts[0])
        fine = Chain(*parts, Receiver(phase=Trellis(levels=levels), global_iterations=3), seed=1)
        runs = (default, ebn0_db), (fine, ebn0_db), (fine, ebn0_db - 0.01)
        lost = [np.count_nonzero(c.simulate(db, 0, 512).bit_errors[:, -1]) for c, db in runs]
        print(f"{modulation:<8}{pilots:<12}{sigma_deg:>5}°{lost[0]:>16}{lost[1]:>12}{lost[2]:>15}")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (lengths, loss, frames)}
    for name in sys.argv[1:] or ["lengths"]:
        print(sections[name].__doc__)
        sections[name]()
