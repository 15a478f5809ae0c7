import numpy as np
import pytest
from support.dvb_s2 import PUBLISHED, TABLE_13, chance, lost_frames, short_code_errors

from turbophase.channels import Awgn, Link
from turbophase.codes import load_code
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Known
from turbophase.sims.chain import Chain

pytestmark = pytest.mark.slow


def failures(code, link, ebn0_db, frames):
    receiver = Receiver(phase=Known(), global_iterations=1)
    return Chain(code, link, Awgn(), receiver, seed=1).simulate(ebn0_db, 0, frames).bit_errors


@pytest.mark.parametrize("modcod", ["qpsk-1/2", "8psk-3/5", "32apsk-3/4"])
def test_a_modcod_works_at_table_13_and_not_well_below(modcod):
    assert lost_frames(modcod, TABLE_13[modcod], 16) == 0
    assert lost_frames(modcod, TABLE_13[modcod] - 0.6, 16) > 8


@pytest.mark.parametrize("row", [PUBLISHED[1], PUBLISHED[5]])
def test_the_short_codes_have_their_published_counts(row):
    rate, ebn0_db, *published = row
    before, after = short_code_errors(rate, ebn0_db, 1000)
    assert chance(np.count_nonzero(before), 1000, *published) > 0.002
    assert not after[before <= 12].any() and after[before > 200].all()


def test_5g_with_its_own_labels_and_interleaver_reaches_a_tenth_at_5_95_db():
    code = load_code("5g-nr", k=1200, n=2400)
    link = Link(modulation="64qam", labels="3gpp", interleaver="block")
    lower, higher = (np.count_nonzero(failures(code, link, db, 1000)) for db in (5.85, 6.05))
    assert higher < 100 < lower


def test_5g_repetition_keeps_the_error_rate_at_one_ebn0():
    """Sending the whole buffer twice, at half the energy, is sending it once."""
    codes = [load_code("5g-bg2-16", n=n) for n in (800, 1600)]
    once, twice = (np.count_nonzero(failures(c, Link(modulation="bpsk"), 1.0, 2000)) for c in codes)
    assert once > 50 and chance(once, 2000, twice, 2000) > 0.002


def test_uncoded_qpsk_has_the_textbook_error_rate():
    expected = 0.0125008 * 2520 * 64  # Q(√(2·Eb/N0)) at 4 dB
    wrong = failures(load_code("uncoded"), Link(modulation="qpsk"), 4.0, 64).sum()
    assert abs(wrong - expected) < 3.5 * np.sqrt(expected)
