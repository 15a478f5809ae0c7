import csv
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from turbophase.channels import Trace, Wiener
from turbophase.sims import decode, encode, load_experiment
from turbophase.sims.cli import main
from turbophase.sims.samples import read_samples, write_samples

EXPERIMENT = """
ebn0_db = 3
code.name = "{code}"
link = {{ modulation = "qpsk", pilot_period = 20 }}
channel = {{ {channel} }}
receiver.phase = "trellis"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    channel = 'kind = "wiener", sigma_deg = 6'
    Path("link.toml").write_text(EXPERIMENT.format(code="802.11n-648-1/2", channel=channel))


def turbophase(line, status=0):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.mark.parametrize("ending", ["npy", "cf32", "mat", "sigmf-meta", "sigmf"])
def test_a_payload_comes_back_through_every_format(ending):
    Path("in.bin").write_bytes(payload := bytes(range(100)))
    turbophase(f"encode in.bin --pad --experiment link.toml -o tx.{ending}")
    output = turbophase(f"decode tx.{ending} --experiment link.toml -o out.bin --sent in.bin")
    assert "3 of 3" in output and "bit errors      0 " in output
    assert Path("out.bin").read_bytes() == payload.ljust(122, b"\0")


def test_the_command_and_its_twin_agree():
    turbophase("encode --experiment link.toml --frames 30 --seed 5 -o tx.npy --sent sent.txt")
    sent = encode("link.toml", frames=30, seed=5)
    assert np.array_equal(read_samples("tx.npy"), sent.samples)
    assert not np.array_equal(sent.bits, encode("link.toml", frames=30).bits)
    write_samples("rx.cf32", 50 * Wiener(sigma_deg=6).apply(sent.samples, 0.7, seed=1)[0])
    output = turbophase(
        "decode rx.cf32 --experiment link.toml -o bits.npy --phase phase.npy --report frames.csv"
        " --sent sent.txt"
    )
    twin = decode("rx.cf32", "link.toml")
    assert np.array_equal(np.load("bits.npy"), twin.bits)
    assert np.array_equal(np.load("phase.npy"), twin.phase)
    rows = list(csv.DictReader(Path("frames.csv").read_text().splitlines()))
    assert [row["valid"] == "1" for row in rows] == twin.valid.tolist()
    assert [int(row["bit_errors"]) for row in rows] == (twin.bits != sent.bits).sum(1).tolist()
    assert f"{twin.valid.sum()} of 30 frames" in output
    assert f"failed          {np.flatnonzero(~twin.valid)[0]}" in output


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("decode tx.npy -o sent.txt", "exists"),
        ("decode tx.npy -o new.txt --phase tx.npy --overwrite", "also an input"),
        ("decode tx.npy -o sent.txt --sent sent.txt --overwrite", "also an input"),
        ("decode tx.npy -o new.npy --phase new.npy", "also another output"),
        ("decode tx.npy -o new.dat", "must end in"),
        ("decode tx.npy -o new.txt --report no/frames.csv", "does not exist"),
        ("decode short.cf32 -o new.txt", "short.cf32: the capture has 342 samples"),
        ("decode one.cf32 -o new.txt --sent sent.txt", "2 frames, and the capture has 1"),
        ("encode --frames 1 -o tx.npy", "exists"),
        ("encode --frames 1 -o new.npy --sent sent.txt", "exists"),
        ("encode --frames 0 -o new.npy", "from 1 to"),
        ("encode --frames 1000000000000 -o new.npy", "from 1 to"),
        ("encode -o new.npy", "give either"),
        ("encode sent.txt --seed 2 -o new.npy", "leave it out"),
    ],
)
def test_a_mistake_changes_no_file(line, message):
    turbophase("encode --experiment link.toml --frames 2 -o tx.npy --sent sent.txt")
    write_samples("short.cf32", read_samples("tx.npy")[0, :-1])
    write_samples("one.cf32", read_samples("tx.npy")[0])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in turbophase(f"{line} --experiment link.toml", status=2)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_capture_that_starts_anywhere_is_held_against_the_right_frames():
    turbophase("encode --experiment link.toml --frames 70 -o tx.npy --sent sent.npy")
    frames = read_samples("tx.npy")
    frames[[3, 9], 100:] = frames[[4, 10], 100:]
    capture = frames.ravel()[1000:-1] * np.exp(0.5j * np.arange(frames.size - 1001))
    capture.conj().astype(np.complex64).tofile("rx.data")
    output = turbophase(
        "decode rx.data --format cf32 --experiment link.toml --sent sent.npy -o bits.bin"
        " --report frames.csv --progress"
    )
    for text in ("64 of 66 frames", "29 samples before", "342 after", "mirrored", "0.0796 cycles"):
        assert text in output
    assert "frame errors    2 " in output and "%|" in output
    rows = list(csv.DictReader(Path("frames.csv").read_text().splitlines()))
    assert [int(row["start"]) for row in rows] == list(range(29, 29 + 66 * 343, 343))
    bits = np.unpackbits(np.fromfile("bits.bin", np.uint8))[: 66 * 324].reshape(66, -1)
    assert np.array_equal(bits[7:], np.load("sent.npy")[10:69])


def test_a_capture_that_does_not_decode_gets_a_hint():
    write_samples("rx.npy", encode("link.toml", frames=2).samples[:, ::-1])
    assert "No frame was decoded" in turbophase("decode rx.npy --experiment link.toml")


@pytest.mark.slow
def test_frames_that_carry_a_satellites_phase_decode_at_3_db(data):
    recording = shlex.quote(str(data / "signals" / "lilacsat1_bpsk.cf32"))
    turbophase(f"track {recording} --modulation bpsk -o phase.npy")
    channel = 'kind = "trace", file = "phase.npy"'
    Path("sat.toml").write_text(EXPERIMENT.format(code="regular-3-6-4000", channel=channel))
    study, frames = load_experiment("sat.toml"), 1000
    sent = encode(study, frames=frames)
    noise = study.link[0].noise_variance(3.0, k=2000, bits=4000)
    samples, phase = Trace(file="phase.npy").apply(sent.samples, noise, seed=7)
    assert np.median(np.diff(np.unwrap(phase)).mean(axis=1)) < -0.03  # the recording's carrier
    write_samples("rx.sigmf-meta", 0.0137 * samples)
    turbophase("decode rx.sigmf-meta --experiment sat.toml -o bits.npy")
    # At a true FER of 1%, three failures or fewer have a probability of 1%.
    assert (np.load("bits.npy") != sent.bits).any(axis=1).sum() <= 3
