import json
import math

import numpy as np
import pytest
from scipy import sparse
from scipy.special import logsumexp
from support import plain
from support.campaigns import cli

from turbophase.channels import Awgn, Link, Wiener
from turbophase.channels.link import layout
from turbophase.codes import Code, load_code
from turbophase.core.errors import InputError
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Known, Tikhonov, Trellis
from turbophase.receiver.prediction.ensemble import ensemble
from turbophase.sims import Experiment, predict

BPSK, PAPER = Link(modulation="bpsk"), Link(modulation="qpsk", pilot_period=20)
REGULAR = "regular-3-6-2400"


def predicted(code, link, channel, ebn0_db=3, effort=0.15, **receiver):
    receiver = Receiver(**{"phase": Known(), **receiver})
    parts = {"code": code, "link": link, "channel": channel, "receiver": receiver}
    return predict(Experiment(**parts, ebn0_db=ebn0_db), effort=effort)[0]


def bitwise_rate(points, noise_variance):
    """The sum of the label's bits' mutual informations, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite.hermgauss(32)
    noise = np.sqrt(noise_variance) * (nodes[:, None] + 1j * nodes).ravel()
    logs = -(abs((points[:, None] - points)[..., None] + noise) ** 2) / noise_variance
    bits, loss = plain.label_bits(len(points)).T, 0
    for bit in bits:
        alike = (bit[:, None] == bit)[..., None]
        loss += (logsumexp(logs, axis=1) - logsumexp(logs, axis=1, b=alike)).mean(axis=0)
    return len(bits) - loss @ np.outer(weights, weights).ravel() / np.pi / np.log(2)


def test_a_lifted_code_gives_back_its_protograph():
    code = load_code("ar4ja-1024-1/2")
    found = ensemble(code, layout(BPSK, 2048))
    degrees = np.bincount(found.variables.classes, found.variables.counts)
    shares = sorted(zip(degrees, found.sent, strict=True))
    assert shares == [(1, 0.25), (2, 0.25), (3, 0.5), (6, 0)]  # two columns mirror each other
    assert set(np.bincount(found.checks.classes, found.checks.counts)) == {3, 6}


def test_a_random_code_keeps_its_degrees_and_does_not_fall_apart():
    code = load_code("peg", n=600, checks=300, degrees={2: 0.5, 3: 0.4, 10: 0.1})
    side = ensemble(code, layout(PAPER, 600)).variables
    degrees = np.bincount(side.classes, side.counts).astype(int)
    assert (np.bincount(degrees, side.sizes) == np.bincount(np.bincount(code.h.indices))).all()
    assert len(side.sizes) < 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "receiver", "textbook_db"),
    [
        (REGULAR, {}, 1.10),
        ("regular-4-8-2400", {}, 1.54),
        (REGULAR, {"rule": "min-sum", "scale": 1.0}, 1.70),
        ("ar4ja-1024-1/2", {}, 0.63),
    ],
)
def test_thresholds_on_awgn_are_the_textbooks(code, receiver, textbook_db):
    record = predicted(code, BPSK, Awgn(), **receiver)
    assert abs(record["threshold_db"] - textbook_db) < 3 * record["standard_error"] < 0.06


@pytest.mark.slow
@pytest.mark.parametrize(("modulation", "ebn0_db"), [("8psk", 3), ("64qam", 6), ("16apsk", 4)])
def test_gmi_with_a_known_phase_agrees_with_quadrature(modulation, ebn0_db):
    link = Link(modulation=modulation, pilot_period=10)
    record = predicted(REGULAR, link, Wiener(sigma_deg=6), ebn0_db, 0.1, global_iterations=1)
    points = link.constellation()
    expected = bitwise_rate(points, link.noise_variance(ebn0_db, k=1200, bits=2400))
    # Over 200,000 bits, each of which has a deviation below 1 bit.
    assert record["ngmi"][0] == pytest.approx(expected / np.log2(len(points)), abs=3 / 2e5**0.5)
    assert record["gmi"][0] == pytest.approx(record["ngmi"][0] * np.log2(len(points)), abs=1e-4)


@pytest.mark.slow
def test_the_papers_link_breaks_where_a_long_code_does_and_one_pass_needs_more():
    record = predicted(REGULAR, PAPER, Wiener(sigma_deg=6), phase=Trellis())
    # A code of length 100,000 loses half of its frames at 1.76 dB.
    assert abs(record["threshold_db"] - 1.76) < 3 * record["standard_error"] < 0.1
    once = predicted(REGULAR, PAPER, Wiener(sigma_deg=6), phase=Trellis(), global_iterations=1)
    assert once["threshold_db"] > record["threshold_db"] + 0.15


@pytest.mark.slow
def test_very_sparse_pilots_are_judged_by_the_weakest_priors():
    code = load_code("peg", n=4000, checks=2000, degrees={2: 0.49, 3: 0.39, 10: 0.12})
    link = Link(modulation="qpsk", pilot_period=200)
    record = predicted(code, link, Wiener(sigma_deg=6), phase=Trellis())
    # At length 40,000, 15, 10 and 2 frames of 16 are lost at 1.02, 1.12 and 1.22 dB.
    assert abs(record["threshold_db"] - 1.14) < 3 * record["standard_error"] < 0.1


@pytest.mark.slow
def test_a_link_that_never_decodes_has_no_threshold():
    with pytest.warns(UserWarning, match="no pilots"):
        record = predicted(
            REGULAR, Link(modulation="qpsk"), Wiener(sigma_deg=6), effort=0.01, phase=Tikhonov()
        )
    assert record["threshold_db"] == math.inf
    with pytest.warns(UserWarning, match="without checks"):
        record = predicted(Code(sparse.csr_array((1, 500), dtype=np.uint8)), BPSK, Awgn(), 20)
    assert (record["threshold_db"], record["gmi"]) == (math.inf, [1])


@pytest.mark.slow
def test_the_command_ranks_a_sweep_and_draws_it(tmp_path):
    (tmp_path / "e.toml").write_text(
        f'ebn0_db = 2\ncode.name = "{REGULAR}"\nchannel.kind = "awgn"\n'
        'link = { modulation = "qpsk", pilot_period = [2, 50] }\nreceiver.phase = "known"\n'
    )
    result = cli(
        "predict", tmp_path / "e.toml", "--json", "--effort=0.05", "-o", tmp_path / "e.svg"
    )
    dense, sparse_ = json.loads(result.stdout)
    paid = 10 * math.log10(2401 / 1226)  # the frames' lengths
    error = math.hypot(dense["standard_error"], sparse_["standard_error"])
    assert abs(dense["threshold_db"] - sparse_["threshold_db"] - paid) < 3 * error < 0.1
    assert "EXIT charts" in (tmp_path / "e.svg").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"effort": 0}, "effort must"), ({"labels": "x"}, "label"), ({"figure": "a.doc"}, "png")],
)
def test_bad_arguments_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        predict("quickstart", **keys)
