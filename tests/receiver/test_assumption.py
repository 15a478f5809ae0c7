"""The σΔ that a receiver fits to a channel, against a scan of others on the same frames.

With TURBOPHASE_FULL=1 the scan has ten times the links.
"""

import dataclasses
import itertools
import math
import os

import numpy as np
import pytest

from turbophase.channels import Jumps, Link, Mask, Oscillator, Trace
from turbophase.channels.link import layout
from turbophase.channels.plugin import as_channel
from turbophase.codes import load_code
from turbophase.receiver import Receiver
from turbophase.receiver.assumption import assume
from turbophase.receiver.phase import Mixture, Trellis
from turbophase.sims import Experiment, Stop, run
from turbophase.sims.chain import Chain

PAPER = Link(modulation="qpsk", pilot_period=20)
CRYSTAL = {"q1_squared": 8.47e-22, "q2_squared": 5.51e-18, "carrier_hz": 2.4e9}


def shaken(size):
    """A slow walk, a vibration and the white noise of a measurement."""
    rng, k = np.random.default_rng(5), np.arange(200_000)
    walk = np.cumsum(rng.normal(0, 0.01, len(k)))
    return Trace(phase=size * (walk + np.sin(k / 25) + rng.normal(0, 0.05, len(k))))


CHANNELS = {  # each for a size of the phase noise, which is 1 for QPSK
    "crystal": lambda s: Oscillator(**CRYSTAL | {"carrier_hz": 2.4e9 * s}, symbol_rate=1000),
    "frequency jumps": lambda s: Jumps(sigma_deg=s, jump_rate=0.01, frequency_jump=0.005 * s),
    "dvb-s2": lambda s: Mask(
        preset="dvb-s2-critical", symbol_rate=2e5, shift_db=20 * math.log10(s)
    ),
    "trace": shaken,
    "3gpp": lambda s: Mask(preset="3gpp", carrier_hz=70e9 * s, symbol_rate=1e7),
    "phase jumps": lambda s: Jumps(sigma_deg=2 * s, jump_rate=0.01, phase_jump_deg=40 * s),
    "fast crystal": lambda s: Oscillator(**CRYSTAL | {"carrier_hz": 2.4e9 * s}, symbol_rate=3000),
}
SIZES = {"qpsk": 1, "8psk": 0.4, "16qam": 0.4, "bpsk": 1, "16apsk": 0.4}
LAYOUTS = [
    {"pilot_period": 20},
    {"pilot_period": 64, "pilot_block": 4},
    {"pilot_period": 50, "preamble": 16, "closing_pilot": False},
]
CASES = list(
    itertools.islice(
        zip(*map(itertools.cycle, (CHANNELS, SIZES, LAYOUTS)), strict=False),
        40 if os.environ.get("TURBOPHASE_FULL") else 4,
    )
)
FRAMES = 320


def lost(parts, receiver, ebn0_db, frames=FRAMES):
    return Chain(*parts, receiver, 1).simulate(ebn0_db, 0, frames).bit_errors[:, -1] > 0


def waterfall(parts, receiver):
    """Roughly the Eb/N0 at which a third of the frames are lost."""
    low, width = 0.0, 8.0
    while width > 0.15:
        width /= 2
        low += width * (lost(parts, receiver, low + width, 32).mean() > 1 / 3)
    return low + width / 2


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "modulation", "pilots"), CASES, ids=str)
def test_the_default_is_within_three_hundredths_of_a_db_of_a_scan(channel, modulation, pilots):
    link = Link(modulation=modulation, **pilots)
    parts = load_code("regular-3-6-1200"), link, CHANNELS[channel](SIZES[modulation])
    module = Mixture() if modulation.startswith("16") else Trellis()
    default = Receiver(phase=module, schedule="layered", global_iterations=6, decoder_iterations=5)
    ebn0_db = waterfall(parts, default)
    facts = Chain(*parts, default, 1).facts(ebn0_db)
    ours = lost(parts, default, ebn0_db + 0.03)
    sigmas = max(facts["assumed_sigma_deg"], 0.1) * np.array([0.5, 0.7, 1.4, 2])
    others = [lost(parts, dataclasses.replace(default, sigma_deg=s), ebn0_db) for s in sigmas]
    assert 0.05 < ours.mean() < 0.7
    for other in others:  # a sign test, on the frames that only one of the two loses
        assert ours.sum() - other.sum() <= 2.5 * math.sqrt(np.sum(ours != other))


def test_a_wandering_oscillator_loses_no_frame_and_records_say_what_was_assumed():
    receivers = [Receiver(phase=Trellis()), Receiver(phase=Trellis(), sigma_deg=6)]
    channel = Oscillator(**CRYSTAL, symbol_rate=1000)
    experiment = Experiment(
        code="regular-3-6-4000",
        link=PAPER,
        channel=channel,
        receiver=receivers,
        ebn0_db=[2.5, 4],
        stop=Stop(max_frames=64),
    )
    records = run(experiment, workers=1, progress=False).records()
    assert {record["frame_errors"] for record in records} == {0}
    low, high, *stated = (record["assumed_sigma_deg"] for record in records)
    assert low > high > 3 * math.degrees(channel.step_deviation())
    assert stated == [6, 6]


@pytest.mark.parametrize("sigma_deg", [1, 6, 15])
@pytest.mark.parametrize("noise_variance", [0.5, 0.01])
def test_the_fit_to_a_random_walk_is_its_own_step(sigma_deg, noise_variance):
    class Walk:
        def phase(self, symbols, rng):
            return np.cumsum(rng.normal(0, math.radians(sigma_deg), symbols))

    context = assume(as_channel(Walk()), layout(PAPER, 4000), noise_variance)
    assert math.degrees(context.sigma) == pytest.approx(sigma_deg, rel=0.05)
    assert context.max_offset == 0


def test_a_steady_offset_is_searched_for_and_not_taken_for_noise():
    still = Mask(preset="dvb-s2-typical", symbol_rate=1e6)
    turning = dataclasses.replace(still, frequency_spread=0.01)
    plain, searched = (assume(mask, layout(PAPER, 4000), 0.5) for mask in (still, turning))
    assert (plain.max_offset, searched.max_offset > 0.01 * math.tau) == (0, True)
    assert searched.sigma == pytest.approx(plain.sigma, rel=0.25)
