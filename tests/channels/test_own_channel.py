from dataclasses import dataclass

import numpy as np
import pytest
from scipy import integrate, special

from turbophase.channels import Link, Wiener
from turbophase.codes import load_code
from turbophase.core.errors import InputError
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Known, Trellis
from turbophase.sims import Experiment, Stop, run
from turbophase.sims.chain import Chain

PAPER = Link(modulation="qpsk", pilot_period=20)


class BlockFading:
    def transmit(self, symbols, noise_variance, rng):
        gain = complex(*rng.normal(0, 0.5**0.5, 2))
        noise = rng.normal(0, (noise_variance / 2) ** 0.5, (len(symbols), 2)) @ [1, 1j]
        return gain * symbols + noise, np.full(len(symbols), np.angle(gain))


@dataclass(frozen=True, kw_only=True)
class Faded(Wiener):
    def apply(self, symbols, noise_variance, *, seed, first_frame=0):
        gains = np.random.default_rng([seed, first_frame]).rayleigh(0.5**0.5, (len(symbols), 1))
        return super().apply(symbols * gains, noise_variance, seed=seed, first_frame=first_frame)


@dataclass(frozen=True, kw_only=True)
class Still(Wiener):
    def _fill_phase(self, seeds, phase):
        phase[:] = 0


def chain(channel, code="regular-3-6-1200", link=PAPER, module=None):
    code = load_code(code) if isinstance(code, str) else code
    return Chain(code, link, channel, Receiver(phase=module or Known()), 1)


@pytest.mark.parametrize("channel", [BlockFading(), Faded(sigma_deg=6)], ids=["own", "subclass"])
def test_rayleigh_block_fading_has_its_closed_form(channel):
    uncoded, frames, ratio = load_code("uncoded", n=100), 1500, 10**0.8
    errors = chain(channel, uncoded, Link(modulation="qpsk")).simulate(8, 0, frames).bit_errors
    rates, ber = errors[:, -1] / 100, (1 - np.sqrt(ratio / (1 + ratio))) / 2
    assert abs(rates.mean() - ber) < 3.5 * rates.std() / np.sqrt(frames)

    def survives(power):  # all bits of a frame share one fade
        return np.exp(-power) * special.ndtr(np.sqrt(2 * ratio * power)) ** 100

    fer = 1 - integrate.quad(survives, 0, 30)[0]
    assert abs(np.mean(rates > 0) - fer) < 3.5 * np.sqrt(fer * (1 - fer) / frames)


@pytest.mark.parametrize("channel", [BlockFading(), Faded(sigma_deg=6)], ids=["own", "subclass"])
def test_a_frame_depends_on_its_index_alone(channel):
    whole = chain(channel).simulate(2, 0, 40).bit_errors
    assert 0 < np.count_nonzero(whole[:, -1]) < 40
    assert (chain(channel).simulate(2, 21, 19).bit_errors == whole[21:]).all()


def test_a_subclass_has_its_own_curve_and_counts(tmp_path):
    def lost(channel):
        experiment = Experiment(
            code="regular-3-6-1200",
            link=PAPER,
            channel=channel,
            receiver=Receiver(phase=Trellis()),
            ebn0_db=2.5,
            stop=Stop(max_frames=64),
        )
        results = run(experiment, tmp_path / "a.h5", workers=1, progress=False)
        return results.records()[0]["frame_errors"]

    assert lost(Wiener(sigma_deg=12)) > 20
    assert lost(Still(sigma_deg=12)) == 0
    assert lost(Wiener(sigma_deg=6)) < 10 < lost(Faded(sigma_deg=6))


def test_a_phase_that_the_genie_is_not_told_is_warned_of():
    class Silent(BlockFading):
        def transmit(self, *arguments):
            return super().transmit(*arguments)[0]

    assert "does not return" in chain(Silent()).warnings[0]
    assert not chain(BlockFading()).warnings


@pytest.mark.parametrize(
    ("method", "body", "message"),
    [
        ("phase", lambda n, rng: np.zeros(n - 1), r"phase\(\) .* Bad .* shape \(632,\).*\(633,\)"),
        ("phase", lambda n, rng: np.where(np.arange(n) == 7, np.nan, 0), "NaN at symbol 7"),
        ("phase", lambda n, rng: np.ones(n, complex), "real numbers, in radians"),
        ("transmit", lambda c, n0, rng: c[:, None], r"samples of the shape \(633, 1\)"),
        ("transmit", lambda c, n0, rng: c * np.nan, "samples with NaN"),
        ("transmit", lambda c, n0, rng: (c, 0.0), r"a phase of the shape \(\)"),
        ("transmit", lambda c, n0, rng: None, "returned NoneType"),
        ("send", lambda c, n0, rng: c, "an object with a method phase"),
    ],
)
def test_a_bad_result_is_named(method, body, message):
    channel = type("Bad", (), {method: staticmethod(body)})()
    with pytest.raises(InputError, match=message):
        chain(channel).simulate(3, 0, 1)
