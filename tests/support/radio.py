"""A small experiment, and what a radio would make of its frames."""

import numpy as np

from turbophase.channels import Link, Wiener
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Trellis
from turbophase.sims import Experiment, encode


def experiment(modulation="qpsk", **changes):
    parts = {
        "code": "802.11n-648-1/2",
        "link": Link(modulation=modulation, pilot_period=20),
        "channel": Wiener(sigma_deg=6),
        "receiver": Receiver(phase=Trellis()),
        "ebn0_db": 3.0,
    }
    return Experiment(**{**parts, **changes})


def received(study, frames, ebn0_db):
    """The bits, samples, true phase and N0 of the frames that a simulation would meet."""
    setup, sent = study.setups[0], encode(study, frames=frames)
    code = setup.code
    noise = setup.link.noise_variance(ebn0_db, k=code.k, bits=len(code.sent_positions))
    return sent.bits, *setup.channel.apply(sent.samples, noise, seed=study.seed), noise


def gains(frames, decades=3):
    return 10 ** np.random.default_rng(0).uniform(-decades, decades, (frames, 1))
