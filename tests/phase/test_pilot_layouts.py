"""Filters that keep one hypothesis, on frames with no pilot at an end."""

import dataclasses

import numpy as np
import pytest
from support.frames import frames, wrapped

from turbophase.channels import Link, Wiener
from turbophase.codes import load_code
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Fbpp, Fopp, Loop, Mmse, TwoFilter
from turbophase.sims.chain import Chain

LAYOUTS = {
    "preamble": {"preamble": 8},
    "open end": {"pilot_period": 200, "pilot_block": 4, "closing_pilot": False},
    "middle": {"pilot_positions": (250, 251, 252)},
    "postamble": {"pilot_positions": (600, 601)},
}
MODULES = [Loop(), Loop(directions="forward"), Mmse(), Fopp(), Fbpp(), TwoFilter()]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.name)
def test_the_phase_is_on_the_right_branch_at_every_data_symbol(module, layout):
    scene = frames(Link(modulation="qpsk", **LAYOUTS[layout]), 600, esn0_db=15, sigma_deg=2)
    error = wrapped(module.estimate(scene.samples, scene.priors, scene.context) - scene.phase)
    assert abs(error[:, ~scene.context.pilots]).max() < np.pi / 8


@pytest.mark.parametrize("module", [Loop(drift_gain=0.02), Fopp(particles=256, drift=True)])
def test_a_drift_turns_round_with_the_filter(module):
    scene = frames(Link(modulation="qpsk", **LAYOUTS["middle"]), 600, esn0_db=20, sigma_deg=1)
    context = dataclasses.replace(scene.context, max_offset=0.06)
    ramp = 0.05 * np.arange(603)
    found = module.estimate(scene.samples * np.exp(1j * ramp), scene.priors, context)
    assert np.sqrt(np.mean(wrapped(found - scene.phase - ramp)[:, :8] ** 2)) < 0.07


@pytest.mark.parametrize("modulation", ["qpsk", "16apsk"])
def test_the_loop_loses_nothing_without_a_closing_pilot(modulation):
    blocks = {"preamble": 90, "pilot_period": 1476, "pilot_block": 36, "closing_pilot": False}
    link, code = Link(modulation=modulation, **blocks), load_code("regular-3-6-4000")
    chain = Chain(code, link, Wiener(sigma_deg=0.3), Receiver(phase=Loop()), 1)
    for ebn0_db in (6, 10, 20):
        assert not chain.simulate(ebn0_db, 0, 96).bit_errors[:, -1].any()


def test_only_loops_that_run_in_have_a_revision():
    def revised(loop, **pilots):
        context = frames(Link(modulation="qpsk", **pilots), 600, esn0_db=9, sigma_deg=2).context
        return loop.revision(context) is not None

    assert revised(Loop(), preamble=8)
    assert revised(Loop(directions="forward"), **LAYOUTS["middle"])
    assert not revised(Loop(directions="forward"), preamble=8)
    assert not revised(Loop(), pilot_period=20)
    assert not revised(Loop())
