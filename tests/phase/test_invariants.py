"""What must hold on any link, whatever its error rate, over a seeded sweep of links.

TURBOPHASE_SWEEP=10 draws ten times as many links; run pytest with -s to see each suspicion.
"""

import dataclasses
import functools
import math
import os

import numpy as np
import pytest
from scipy import stats
from support.frames import frames

from turbophase.channels import Jumps, Link, Mask, Oscillator, Wiener
from turbophase.codes import load_code
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Known, Trellis
from turbophase.receiver.phase.registry import MODULES
from turbophase.sims.chain import Chain

pytestmark = pytest.mark.slow

LINKS = round(7 * float(os.environ.get("TURBOPHASE_SWEEP", "1")))
BITS = 720
FINE = Trellis(levels=512, kernel="matched")
# With an Es/N0 at which each is used, in dB.
MODULATIONS = {
    "bpsk": 0,
    "qpsk": 2,
    "8psk": 7,
    "16qam": 10,
    "64qam": 16,
    "16apsk": 10,
    "32apsk": 13,
}
SIGMAS_DEG = [0.3, 1, 2, 4, 7, 12, 20]
PILOTS = {
    "dense": {"pilot_period": 8},
    "sparse": {"pilot_period": 30},
    "open end": {"pilot_period": 25, "closing_pilot": False},
    "blocks": {"preamble": 12, "pilot_period": 50, "pilot_block": 4, "closing_pilot": False},
    "preamble": {"preamble": 16},
    "listed": {"pilot_positions": (17, 18, 40, 41, 42, 75, 101)},
}


def oscillator(sigma_deg):
    q1_squared = (math.radians(sigma_deg) / (2 * math.pi * 1e9)) ** 2 * 1e6
    return Oscillator(
        q1_squared=q1_squared, q2_squared=q1_squared * 1e8, carrier_hz=1e9, symbol_rate=1e6
    )


def mask(sigma_deg):
    shift_db = 20 * math.log10(max(sigma_deg, 1e-3) / 1.096)
    return Mask(preset="dvb-s2-critical", symbol_rate=5e6, shift_db=shift_db)


CHANNELS = {
    "wiener": lambda sigma: Wiener(sigma_deg=sigma),
    "offset": lambda sigma: Wiener(sigma_deg=sigma, frequency_spread=0.002),
    "jumps": lambda sigma: Jumps(sigma_deg=sigma, jump_rate=0.004, phase_jump_deg=4 * sigma + 1e-3),
    "oscillator": oscillator,
    "mask": mask,
}


@dataclasses.dataclass(frozen=True)
class Scene:
    seed: int
    modulation: str
    pilots: str
    channel: str
    sigma_deg: float
    row_weight: int  # of H, which sets the rate

    def chain(self, module, share=1.0):
        """With this share of the phase noise."""
        link = Link(modulation=self.modulation, **PILOTS[self.pilots])
        receiver = Receiver(phase=module, global_iterations=4, decoder_iterations=8)
        channel = CHANNELS[self.channel](self.sigma_deg * share)
        return Chain(code(self.row_weight), link, channel, receiver, self.seed)


@functools.cache
def code(row_weight):
    return load_code(f"regular-3-{row_weight}-{BITS}")


def scenes():
    """Each list is shuffled anew whenever it runs out, so even a small sweep meets every value."""
    lists = [list(MODULATIONS), list(PILOTS), list(CHANNELS), SIGMAS_DEG, [6, 12]]
    generators = np.random.default_rng(0).spawn(len(lists))
    columns = [
        [values[i] for _ in range(LINKS) for i in rng.permutation(len(values))]
        for values, rng in zip(lists, generators, strict=True)
    ]
    return [Scene(seed, *row) for seed, *row in zip(range(LINKS), *columns, strict=False)]


@functools.cache
def waterfall(scene):
    """Where the trellis has lost about half the frames that it will ever save."""
    chain, low, high = scene.chain(Trellis()), 0.0, 24.0
    halfway = (1 + lost((chain, high), 0, 32).mean()) / 2
    for _ in range(5):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if lost((chain, middle), 0, 32).mean() > halfway else (low, middle)
        )
    return high


@functools.lru_cache(maxsize=32)
def lost(point, first, count):
    chain, ebn0_db = point
    return chain.simulate(ebn0_db, first, count).bit_errors[:, -1] > 0


def is_worse(point, other, label):
    """A sign test on the same frames. A suspicion from a few is settled on many new ones.

    A point at which `run` warns is excused.
    """
    for first, count, level in [(0, 32, 0.07), (32, 320, 1e-5)]:
        mine, theirs = lost(point, first, count), lost(other, first, count)
        more, fewer = np.sum(mine & ~theirs), np.sum(theirs & ~mine)
        if first:
            print(f"{label}: {mine.sum()} against {theirs.sum()} of {count}")
        if stats.binom.sf(more - 1, more + fewer, 0.5) > level or point[0].warnings_at(point[1]):
            return False
    return True


@pytest.mark.parametrize("name", MODULES)
def test_less_noise_of_either_kind_is_no_worse(name):
    faults = []
    for scene in scenes():
        full, third, none = (scene.chain(MODULES[name](), share) for share in (1, 1 / 3, 0))
        low = waterfall(scene) + 1
        pairs = {
            "4 dB more": ((full, low + 4), (full, low)),
            "12 dB more": ((full, low + 12), (full, low + 4)),
            "40 dB": ((full, 40), (full, low + 4)),
            "a third of σΔ": ((third, low), (full, low)),
            "no σΔ": ((none, low), (third, low)),
            "neither noise, against the genie": ((none, 40), (scene.chain(Known(), 0), 40)),
        }
        for what, (easier, harder) in pairs.items():
            label = f"{name}, {scene}, from {low} dB, {what}"
            if is_worse(easier, harder, label):
                faults.append(label)
    assert not faults


def test_the_default_trellis_is_within_a_tenth_of_a_db_of_a_very_fine_one():
    faults = []
    for scene in scenes():
        default, fine = scene.chain(Trellis()), scene.chain(FINE)
        for ebn0_db in (waterfall(scene), 40):
            label = f"{scene} at {ebn0_db} dB"
            if is_worse((default, ebn0_db), (fine, ebn0_db - 0.1), label):
                faults.append(label)
    assert not faults


@pytest.mark.parametrize(("modulation", "esn0_db"), MODULATIONS.items())
def test_its_messages_are_the_fine_ones_at_every_sigma(modulation, esn0_db):
    """Lost frames would miss a fault in a narrow band of σΔ. 0.002 nats is about 0.01 dB."""
    link = Link(modulation=modulation, **PILOTS["blocks"])
    for sigma_deg in np.geomspace(0.2, 20, 2 * LINKS - 1):
        context, *inputs, _, _ = frames(link, 200, esn0_db=esn0_db, sigma_deg=sigma_deg)
        default, fine = (module.likelihoods(*inputs, context) for module in (Trellis(), FINE))
        distance = np.sum(fine * np.log(fine / default), axis=-1)[:, ~context.pilots].mean()
        assert distance < 0.002, sigma_deg
