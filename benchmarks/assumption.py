"""What the fitted σΔ loses, in dB, against the best of a scan on the same frames.

python benchmarks/assumption.py [CASE ...]
"""

import dataclasses
import sys

import numpy as np

from turbophase.channels import Jumps, Link, Mask, Oscillator, Standard, Trace
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Mixture, Trellis
from turbophase.sims import Experiment

FACTORS = (0.5, 0.7, 1.4, 2.0)
RNG, K = np.random.default_rng(5), np.arange(200_000)
SHAKEN = np.cumsum(RNG.normal(0, 0.01, len(K))) + np.sin(K / 25) + RNG.normal(0, 0.05, len(K))
CRYSTAL = {"q1_squared": 8.47e-22, "q2_squared": 5.51e-18, "carrier_hz": 2.4e9}


def short(modulation):
    return {"code": "regular-3-6-2400", "link": Link(modulation=modulation, pilot_period=20)}


CASES = {  # the link, channel, module, frames, and the FER at which to compare
    "dvb-s2": (
        {"standard": Standard(name="dvb-s2", modcod="8psk-2/3", frame="normal", pilots=True)},
        Mask(preset="dvb-s2-critical", symbol_rate=5e6),
        Mixture(components=1),
        96,
        0.3,
    ),
    "mask": (short("qpsk"), Mask(preset="dvb-s2-critical", symbol_rate=2e5), Trellis(), 1600, 0.05),
    "3gpp": (
        short("16qam"),
        Mask(preset="3gpp", carrier_hz=28e9, symbol_rate=1e8),
        Mixture(components=1),
        1600,
        0.05,
    ),
    "oscillator": (short("qpsk"), Oscillator(**CRYSTAL, symbol_rate=1000), Trellis(), 1600, 0.05),
    "jumps": (
        short("qpsk"),
        Jumps(sigma_deg=1, jump_rate=0.01, frequency_jump=0.005),
        Trellis(),
        1600,
        0.05,
    ),
    "trace": (short("qpsk"), Trace(phase=SHAKEN), Trellis(), 1600, 0.05),
}


def compare(parts, channel, module, frames, fer):
    default = Receiver(phase=module, schedule="layered", decoder_iterations=5)
    setup = Experiment(**parts, channel=channel, receiver=default, ebn0_db=0).setups[0]

    def lost(ebn0_db, sigma_deg=None, frames=frames):
        receiver = dataclasses.replace(default, sigma_deg=sigma_deg)
        chain = dataclasses.replace(setup, receiver=receiver).chain()
        return np.count_nonzero(chain.simulate(ebn0_db, 0, frames).bit_errors[:, -1])

    low, width, few = 0.0, 8.0, max(frames // 8, 16)
    while width > 0.04:
        width /= 2
        count = few if width < 0.3 else 16
        low += width * (lost(low + width, frames=count) > max(fer * count, 4))
    ebn0_db, shifts = low + width / 2, np.array([0.1, 0.05, 0.0, -0.1])
    sigma = setup.chain().facts(ebn0_db)["assumed_sigma_deg"]
    own = [lost(ebn0_db + shift) for shift in shifts]
    others = [lost(ebn0_db, factor * sigma) for factor in FACTORS]
    loss = np.interp(np.log1p(min(*others, own[2])), np.log1p(own), shifts)
    return (
        f"{sigma:.2f}° at {ebn0_db:.2f} dB loses {own[2]} of {frames} frames, and {FACTORS} times"
        f" it {', '.join(map(str, others))}: {loss:.3f} dB"
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        print(f"{name:10}", compare(*CASES[name]), flush=True)
