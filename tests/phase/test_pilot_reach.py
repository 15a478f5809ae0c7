"""The modules of few hypotheses, with pilots that do not span the frame."""

import numpy as np
import pytest

from turbophase.channels import Link, Wiener
from turbophase.codes import load_code
from turbophase.receiver import Receiver
from turbophase.receiver.phase import GaussianSum, Mixture, Tikhonov
from turbophase.sims.chain import Chain

MODULES = [Tikhonov(), Mixture(components=1), Mixture(), GaussianSum()]
PREAMBLE, AT_THE_END = {"preamble": 24}, {"pilot_positions": tuple(range(496, 504))}
BLOCKS = {"preamble": 16, "pilot_period": 150, "pilot_block": 6, "closing_pilot": False}


def chain(module, pilots, sigma_deg):
    link, channel = Link(modulation="qpsk", **pilots), Wiener(sigma_deg=sigma_deg)
    return Chain(load_code("regular-3-6-1000"), link, channel, Receiver(phase=module), 1)


@pytest.mark.parametrize("module", MODULES, ids=str)
@pytest.mark.parametrize(
    "pilots", [PREAMBLE, BLOCKS, AT_THE_END], ids=["preamble", "blocks", "end"]
)
def test_any_layout_works_within_the_pilots_reach(module, pilots):
    link = chain(module, pilots, 1)
    for ebn0_db in (5, 40):
        assert link.warnings_at(ebn0_db) == []
        assert not link.simulate(ebn0_db, 0, 32).bit_errors[:, -1].any()


def test_beyond_their_reach_they_warn():
    for module in MODULES:
        assert "134° rms" in chain(module, PREAMBLE, 6).warnings_at(10)[0]
        assert chain(module, {"pilot_period": 80}, 6).warnings_at(10) == []
    assert (
        np.count_nonzero(chain(Tikhonov(), PREAMBLE, 6).simulate(40, 0, 32).bit_errors[:, -1]) > 4
    )
    forward = GaussianSum(directions="forward")
    assert "496 symbols before" in chain(forward, AT_THE_END, 1).warnings_at(10)[0]
