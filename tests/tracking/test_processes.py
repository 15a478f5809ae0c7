import numpy as np
import pytest
from support.signals import assert_agrees

from turbophase.channels import Jumps, Link, Oscillator, Trace, Wiener
from turbophase.channels.registry import channel_from_table
from turbophase.codes import load_code
from turbophase.core.errors import InputError
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Trellis
from turbophase.sims.chain import Chain

WALK = np.cumsum(np.random.default_rng(0).normal(0, 0.05, 50000))
CLOCK = {"q1_squared": 1e-20, "q2_squared": 4e-14, "carrier_hz": 1e9, "symbol_rate": 1000}
CHANNELS = [
    Oscillator(**{**CLOCK, "q2_squared": 1e-18}),
    Jumps(sigma_deg=2, jump_rate=0.005, phase_jump_deg=15, frequency_jump=0.001),
    Trace(phase=WALK),
]


def phases(channel, frames, symbols, **keys):
    phase = channel.apply(np.ones((frames, symbols)), 0.0, seed=3, **keys)[1]
    assert abs(phase).max() <= np.pi + 1e-6
    return np.unwrap(phase.astype(float))


def test_the_oscillator_has_its_allan_variance():
    phase = phases(Oscillator(**CLOCK), 64, 400) / (2 * np.pi * 1e9)  # in seconds
    for lag in (1, 3, 10):
        tau = lag / 1000
        allan = np.mean(np.diff(phase[:, ::lag], 2) ** 2, axis=1) / (2 * tau**2)
        assert_agrees(allan, 1e-20 / tau + 4e-14 * tau / 3, 0)


def test_an_oscillator_stays_in_the_range_that_receivers_search():
    channel = Oscillator(**{**CLOCK, "q1_squared": 0, "q2_squared": 1e-16}, frequency_offset=0.01)
    last = np.diff(phases(channel, 400, 300))[:, -1]
    wander = (channel.largest_offset(300) - 0.02 * np.pi) / 3
    assert_agrees((last - 0.02 * np.pi) ** 2, wander**2, 0)


def test_phase_jumps_have_their_rate_and_size():
    channel = Jumps(sigma_deg=3, jump_rate=0.02, phase_jump_deg=90)
    steps = np.diff(phases(channel, 64, 1000) - phases(Wiener(sigma_deg=3), 64, 1000))
    assert_agrees(np.mean(abs(steps) > 1e-4, axis=1), 0.02, 0)
    assert_agrees(steps[abs(steps) > 1e-4] ** 2, (np.pi / 2) ** 2 / 3, 0)


def test_frequency_jumps_stay_in_their_range():
    channel = Jumps(sigma_deg=0, frequency_offset=0.1, jump_rate=0.01, frequency_jump=0.02)
    frequency = np.diff(phases(channel, 64, 1000)) / (2 * np.pi)
    assert (frequency.min(), frequency.max()) == pytest.approx((0.08, 0.12), abs=5e-4)
    assert_agrees(np.mean(abs(np.diff(frequency)) > 1e-5, axis=1), 0.01, 0)
    assert channel.largest_offset(1000) == pytest.approx(2 * np.pi * 0.12)


def test_frames_are_stretches_of_the_trace_from_uniform_starts():
    trace = 1e-3 * np.arange(60) ** 2
    phase = phases(Trace(phase=np.angle(np.exp(1j * trace))), 800, 50)
    firsts = np.rint((phase[:, 1] - phase[:, 0]) / 2e-3 - 0.5).astype(int)
    assert set(firsts) == set(range(11))
    expected = np.diff(trace)[firsts[:, None] + np.arange(49)]
    np.testing.assert_allclose(np.diff(phase), expected, atol=1e-5)
    assert abs(np.exp(1j * phase[:, 0]).mean()) < 3 / np.sqrt(800)


def test_a_trace_tells_its_sigma_and_offset():
    still, turning = Trace(phase=WALK), Trace(phase=WALK - 0.1 * np.arange(len(WALK)))
    assert still.sigma_deg == turning.sigma_deg == pytest.approx(np.degrees(0.05), rel=0.04)
    assert still.max_frequency_offset == 0
    assert 0.1 < 2 * np.pi * turning.max_frequency_offset < 0.11
    given = Trace(phase=WALK, sigma_deg=9, max_frequency_offset=0.01)
    assert (given.step_deviation(), given.largest_offset(10)) == (np.radians(9), 0.02 * np.pi)


def test_a_trace_is_identified_by_its_content(tmp_path):
    np.save(tmp_path / "a.npy", WALK)
    from_file = channel_from_table({"kind": "trace", "file": "a.npy"}, tmp_path)
    assert from_file == Trace(phase=WALK) != Trace(phase=-WALK)
    assert from_file.describe() == Trace(phase=WALK).describe() != Trace(phase=-WALK).describe()


@pytest.mark.parametrize("channel", CHANNELS, ids=lambda channel: channel.kind)
def test_any_frame_can_be_replayed_and_decoded(channel):
    assert (phases(channel, 20, 99)[18] == phases(channel, 1, 99, first_frame=18)[0]).all()
    link, receiver = Link(modulation="qpsk", pilot_period=20), Receiver(phase=Trellis(levels=32))
    chain = Chain(load_code("regular-3-6-1000"), link, channel, receiver, 1)
    assert not chain.simulate(4.5, 0, 32).bit_errors[:, -1].any()


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: Trace(), "either file or phase"),
        (lambda: Trace(phase=WALK, sigma=1), "did you mean 'sigma_deg'"),
        (lambda: Trace(phase=WALK * 1j), "not complex"),
        (lambda: Trace(phase=[0.0] * 9 + [np.nan]), "phase 9 "),
        (lambda: Trace(phase=np.ones((9, 9))), "one row"),
        (lambda: Trace(file="nowhere.npy"), "nowhere.npy"),
        (lambda: phases(Trace(phase=WALK[:50]), 1, 51), "50 phases, and a frame has 51"),
        (lambda: Jumps(sigma_deg=1, jump_rate=0.1), "size of the jumps"),
        (lambda: Oscillator(**{**CLOCK, "q1_squared": 1e-10}), "are squares"),
    ],
)
def test_bad_processes_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
