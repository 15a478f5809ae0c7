"""Published figures for DVB-S2, and our counts under the same conditions."""

import numpy as np
from scipy.stats import binomtest

from turbophase.channels import Awgn, Link, Standard
from turbophase.channels.dvb_s2 import MODCODS
from turbophase.codes import load_code
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Known
from turbophase.sims.chain import Chain

# ETSI EN 302 307-1, table 13: Es/N0 in dB for a packet error rate of 1e-7, with 50 iterations.
_ESN0_DB = """-2.35 -1.24 -0.30 1.00 2.23 3.10 4.03 4.68 5.18 6.20 6.42 5.50 6.62 7.91 9.35 10.69
10.98 8.97 10.21 11.03 11.61 12.89 13.13 12.73 13.64 14.28 15.69 16.05"""
TABLE_13 = dict(zip(MODCODS, map(float, _ESN0_DB.split()), strict=True))

# aff3ct/error_rate_references: short codes without BCH, BPSK, layered sum-product, 50 iterations.
# Rate, Eb/N0, wrong frames, frames.
PUBLISHED = [
    ("8/9", 3.5, 133, 312),
    ("8/9", 3.6, 108, 1131),
    ("8/9", 3.7, 106, 6465),
    ("8/9", 3.8, 101, 88643),
    ("8/9", 3.9, 100, 1898045),
    ("3/4", 2.3, 108, 3517),
    ("3/4", 2.4, 100, 52757),
    ("3/4", 2.5, 100, 637747),
    ("3/4", 3.0, 100, 4495827),
]


def _chain(code, link, schedule):
    receiver = Receiver(
        phase=Known(), schedule=schedule, global_iterations=1, decoder_iterations=50
    )
    return Chain(code, link, Awgn(), receiver, seed=1)


def lost_frames(modcod, esn0_db, frames, schedule="flooding"):
    standard = Standard(name="dvb-s2", modcod=modcod)
    chain = _chain(standard.code, standard.link, schedule)
    return np.count_nonzero(chain.simulate(esn0_db - chain.esn0_offset_db, 0, frames).bit_errors)


def short_code_errors(rate, ebn0_db, frames):
    """Each frame's wrong bits before BCH and after it, at an Eb/N0 that leaves BCH's rate out."""
    code = load_code(f"dvb-s2-short-{rate}", bch=True)
    chain = _chain(code, Link(modulation="bpsk"), "layered")
    outcomes = chain.simulate(ebn0_db + 10 * np.log10(code.k / code.information_bits), 0, frames)
    return outcomes.sums["ldpc_bit_errors"], outcomes.bit_errors[:, -1]


def chance(wrong, frames, other_wrong, other_frames):
    """That two counts of one error rate differ as much as these."""
    return binomtest(wrong, wrong + other_wrong, frames / (frames + other_frames)).pvalue
