import json
import tracemalloc

import numpy as np
import pytest
import sigmf
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from support.signals import signal

from turbophase.core.errors import InputError
from turbophase.receiver.tracking import BlindSearch, SignalModel, estimate_model, metrics
from turbophase.receiver.tracking.registry import TRACKERS
from turbophase.sims.cli import main
from turbophase.sims.samples import read_samples, write_samples
from turbophase.sims.tracking import recording

_, (SAMPLES,), (PHASE,), _ = signal("qpsk", 0.05, 0.02, 0.3, symbols=3000)


def track(*arguments):
    return CliRunner().invoke(main, ["track", *map(str, arguments)])


@pytest.mark.parametrize(
    "modulation, noise, sigma, drift",
    [("none", 1.0, 0.05, 2.8), ("bpsk", 0.25, 0.1, -1.2), ("8psk", 0.02, 0.01, 0.1)],
)
@pytest.mark.parametrize("gain", [1e-20, 3e4])
def test_the_model_is_estimated(modulation, noise, sigma, drift, gain):
    _, samples, *_ = signal(modulation, noise, sigma, drift, symbols=20000)
    amplitude, model = estimate_model(gain * samples[0], modulation)
    assert amplitude / gain == pytest.approx(1, rel=0.04)
    assert model.noise_variance == pytest.approx(noise, rel=0.12)
    assert model.drift == pytest.approx(drift, abs=sigma / 8)
    assert model.sigma == pytest.approx(sigma, rel=0.1)


@pytest.mark.parametrize(
    "modulation, noise, sigma_deg",
    [
        ("qpsk", 0.01, 6),
        ("qpsk", 0.1, 6),
        ("qpsk", 0.01, 15),
        ("8psk", 0.02, 3),
        ("16qam", 0.02, 2),
    ],
)
def test_sigma_is_good_to_a_tenth_even_where_trackers_slip(modulation, noise, sigma_deg):
    _, rows, *_ = signal(modulation, noise, np.radians(sigma_deg), 0.05, frames=2, symbols=6000)
    for row in rows:
        amplitude, model = estimate_model(7 * row, modulation)
        found = amplitude / 7, model.noise_variance / noise, np.degrees(model.sigma) / sigma_deg
        assert found == pytest.approx((1, 1, 1), rel=0.1)


@pytest.mark.parametrize(
    "modulation, noise, sigma_deg", [("qpsk", 0.32, 6), ("bpsk", 1, 12), ("16qam", 0.002, 20)]
)
def test_sigma_is_good_to_a_tenth_where_no_tracker_holds(modulation, noise, sigma_deg):
    _, (row,), *_ = signal(modulation, noise, np.radians(sigma_deg), 0.05, symbols=20000)
    assert np.degrees(estimate_model(row, modulation)[1].sigma) == pytest.approx(sigma_deg, rel=0.1)


@pytest.mark.parametrize(
    "modulation, sigma_deg, words", [("qpsk", 0, "is below"), ("8psk", 30, "is above")]
)
def test_track_says_when_it_cannot_measure_sigma(tmp_path, modulation, sigma_deg, words):
    _, (row,), *_ = signal(modulation, 0.01, np.radians(sigma_deg))
    write_samples(tmp_path / "a.npy", row)
    output = track(tmp_path / "a.npy", "--modulation", modulation, "--tracker", "dfl").output
    assert f"sigma_deg {words}" in output


def test_spikes_and_fading_are_not_taken_for_noise():
    samples = SAMPLES * np.repeat([1, 2, 0.5], 1000)
    samples[1500] = 1000
    assert estimate_model(samples, "qpsk")[1].noise_variance == pytest.approx(0.05, rel=0.15)


def test_given_values_are_kept():
    amplitude, model = estimate_model(
        5 * SAMPLES, "qpsk", noise_variance=0.05, sigma=0.5, drift=0.1
    )
    assert (model.noise_variance, model.sigma, model.drift) == (0.05, 0.5, 0.1)
    assert amplitude == pytest.approx(5, rel=0.01)


@pytest.mark.parametrize("ending", ["npy", "cf32", "mat", "sigmf-meta", "sigmf-data", "sigmf"])
def test_files_read_as_written(tmp_path, ending):
    path = tmp_path / f"a.b.{ending}"
    write_samples(path, SAMPLES)
    assert (read_samples(path) == SAMPLES).all()
    with pytest.raises(InputError, match="exists"):
        write_samples(path, SAMPLES[:5])
    if "sigmf" in ending:
        recording = sigmf.sigmffile.fromfile(str(path))
        recording.validate()
        assert (recording.read_samples() == SAMPLES).all()


def test_files_of_other_tools(tmp_path):
    savemat(tmp_path / "a.mat", {"rate": 9600.0, "rx": SAMPLES[:, None], "tx": -SAMPLES})
    assert (read_samples(tmp_path / "a.mat", variable="rx") == SAMPLES).all()
    with pytest.raises(InputError, match="any of rx, tx"):
        read_samples(tmp_path / "a.mat")
    np.array([16384, -8192, 0, 4096], ">i2").tofile(tmp_path / "b.sigmf-data")
    metadata = json.dumps({"global": {"core:datatype": "ci16_be", "core:version": "1.0.0"}})
    (tmp_path / "b.sigmf-meta").write_text(metadata, encoding="utf-16")
    assert read_samples(tmp_path / "b").tolist() == [0.5 - 0.25j, 0.125j]
    (tmp_path / "c.cf32").write_bytes(b"\x1f\x8b\x80\x3f" + bytes(4))  # starts as gzip does
    assert read_samples(tmp_path / "c.cf32") == pytest.approx([1.004], abs=1e-3)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def cut(path, size):
    write_samples(path, SAMPLES)
    path.write_bytes(path.read_bytes()[:size])


@pytest.mark.parametrize(
    "name, make, message",
    [
        ("a.cf32", lambda p: None, "no such file"),
        ("a.cf32", lambda p: p.touch(), "empty"),
        ("a.npy", lambda p: p.touch(), "empty"),
        ("a.dat", lambda p: SAMPLES.tofile(p), "--format"),
        ("a.cf32", lambda p: cut(p, 805), "truncated: it ends 5 bytes into sample 100"),
        ("a.npy", lambda p: cut(p, 128 + 803), "truncated: it is cut short after 100 of its 3000"),
        ("a.mat", lambda p: cut(p, 900), "cut short"),
        ("a.sigmf", lambda p: cut(p, 5000), "truncated"),
        ("a.sigmf-data", lambda p: cut(p, 803), "truncated: it ends 3 bytes into sample 100"),
        ("a.sigmf-data", lambda p: cut(p, 800), "truncated or changed"),
        ("a.sigmf-meta", lambda p: cut(p, 30), "not valid JSON"),
        ("a.npy", lambda p: np.save(p, SAMPLES.real), "real-valued"),
        ("a.cf32", lambda p: write_samples(p, SAMPLES.real + 0j), "real-valued"),
        ("a.npy", lambda p: np.save(p, SAMPLES[:0]), "no samples"),
        ("a.npy", lambda p: np.save(p, SAMPLES[:9]), "too few"),
        ("a.npy", lambda p: np.save(p, 0 * SAMPLES), "are zero"),
        ("a.npy", lambda p: np.save(p, SAMPLES.reshape(3, -1)), "matrix"),
        ("a.npy", lambda p: np.save(p, np.array([Trap()])), "pickled"),
        ("a.cf32", lambda p: np.insert(SAMPLES, 77, np.nan).tofile(p), "sample 77 "),
    ],
)
def test_bad_files_get_one_message(tmp_path, name, make, message):
    make(tmp_path / name)
    result = track(tmp_path / name, "--modulation", "qpsk", "-o", tmp_path / "phase.npy")
    assert result.exit_code == 2
    assert message in result.output
    assert name in result.output
    assert not (tmp_path / "phase.npy").exists()


@pytest.mark.parametrize("name", ["a.npy", "a.sigmf-meta", "a.sigmf"])
def test_any_damage_is_an_input_error(tmp_path, name):
    path = tmp_path / name
    write_samples(path, SAMPLES[:20])
    intact = path.read_bytes()

    @given(st.integers(0, len(intact.rstrip(b"\0"))), st.binary(max_size=3), st.integers(0, 4))
    def check(place, inserted, removed):
        path.write_bytes(intact[:place] + inserted + intact[place + removed :])
        try:
            samples = read_samples(path)
        except InputError as error:
            assert "a." in str(error)
        else:
            assert samples.dtype.kind == "c"
            assert np.isfinite(samples).all()

    check()


@pytest.mark.parametrize("name", TRACKERS)
def test_track_needs_no_hints(tmp_path, name):
    write_samples(tmp_path / "a.cf32", 300 * SAMPLES)
    output = tmp_path / "phase.npy"
    result = track(tmp_path / "a.cf32", "--tracker", name, "--modulation", "qpsk", "-o", output)
    assert "held to the end" in result.output
    error = (np.load(output) - PHASE)[200:]
    assert np.ptp(error) < 0.7
    assert metrics.steady_mse(error, 0 * error, 4) < 0.006


def test_track_removes_dc_and_reads_a_named_format(tmp_path):
    source, output = tmp_path / "a.dat", tmp_path / "phase.npy"
    (3000 * (SAMPLES + 0.8 - 0.5j)).view(np.float32).astype("<i2").tofile(source)
    result = track(source, "--modulation", "QPSK", "--format", "cs16", "-o", output)
    assert "(removed)" in result.output
    assert metrics.steady_mse(np.load(output), PHASE, 4, settle=200) < 0.006


@pytest.mark.parametrize("drift", [0, 0.2])
def test_a_bare_carrier_is_named_unless_it_is_asked_for(tmp_path, drift):
    _, (samples,), (phase,), _ = signal("none", 0.02, 0.002, drift)
    write_samples(tmp_path / "a.npy", samples)
    result = track(tmp_path / "a.npy", "--modulation", "qpsk")
    assert (result.exit_code, "bare carrier" in result.output) == (2, True)
    track(tmp_path / "a.npy", "--modulation", "none", "-o", tmp_path / "phase.npy")
    assert metrics.steady_mse(np.load(tmp_path / "phase.npy"), phase, settle=200) < 1e-3


def test_track_takes_qam(tmp_path):
    _, (samples,), (phase,), _ = signal("16qam", 0.01, 0.01, 0.1, symbols=3000)
    write_samples(tmp_path / "a.npy", 20 * samples)
    common = tmp_path / "a.npy", "--modulation", "16qam", "--tracker"
    result = track(*common, "Blind_Search", "-o", tmp_path / "phase.npy")
    assert "held to the end" in result.output
    assert metrics.steady_mse(np.load(tmp_path / "phase.npy"), phase, 4) < 1e-3
    assert "only PSK" in track(*common, "costas").output


def test_a_long_file_is_tracked_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "_PIECE", 1000)
    _, (samples,), *_ = signal("qpsk", 0.05, 0.02, 0.1, symbols=400_000)
    samples[320_000:] = np.random.default_rng(1).normal(size=(80_000, 2)) @ [1, 1j]
    write_samples(tmp_path / "a.npy", samples)
    model = SignalModel(modulation="qpsk", noise_variance=0.05, sigma=np.radians(1), drift=0.1)
    whole = BlindSearch().track(samples, model).phase
    given = f"--amplitude 1 --noise-variance 0.05 --sigma-deg 1 --frequency-offset {0.05 / np.pi}"
    arguments = tmp_path / "a.npy", "--modulation=qpsk", "--tracker=blind-search", *given.split()
    track(*arguments)  # imports and kernels are not the file's memory
    tracemalloc.start()
    result = track(*arguments, "-o", tmp_path / "phase.npy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes
    assert "first at 320000" in result.output
    assert abs(np.load(tmp_path / "phase.npy") - whole)[:319_000].max() < 1e-3


def test_track_options(tmp_path):
    source, output, figure = tmp_path / "a.npy", tmp_path / "phase.npy", tmp_path / "a.svg"
    write_samples(source, SAMPLES)
    output.write_text("mine")
    common = source, "--modulation", "qpsk"
    for options, message in [
        (["-o", output], "exists"),
        (["-o", source, "--overwrite"], "these are the samples"),
        (["--tracker", "partcle"], "did you mean 'particle'"),
        (["--set", "particles=0"], "particles = 0"),
        (["--sigma-deg", "nan"], "--sigma-deg must be"),
        (["--figure", tmp_path / "a.bmp"], ".png"),
    ]:
        result = track(*common, *options)
        assert (result.exit_code, message in result.output) == (2, True), result.output
    assert output.read_text() == "mine"
    hints = "--sigma-deg", 1.2, "--noise-variance", 0.05, "--set", "resampling=entropy"
    result = track(*common, *hints, "-o", output, "--overwrite", "--figure", figure)
    assert result.output.count("(given)") == 2
    assert np.load(output).shape == SAMPLES.shape
    assert figure.stat().st_size
    assert "never" in track(source, "--modulation", "bpsk").output


@pytest.mark.parametrize("name", TRACKERS)
def test_a_real_satellite_is_held_without_a_slip(data, tmp_path, name):
    source, output = data / "signals" / "lilacsat1_bpsk.cf32", tmp_path / "phase.npy"
    assert track(source, "--tracker", name, "--modulation", "bpsk", "-o", output).exit_code == 0
    # The truth, by another method: square, take out the mean turn, smooth and unwrap.
    squared = np.fromfile(source, "<c8") ** 2
    ramp = -0.08 * np.arange(len(squared))
    smooth = np.convolve(squared * np.exp(-1j * ramp), np.hanning(41), "same")
    truth, phase = (np.unwrap(np.angle(smooth)) + ramp) / 2, np.load(output)
    assert np.ptp((phase - truth)[500:]) < np.pi / 3
    assert metrics.steady_mse(phase, truth, 2, settle=500) < 0.01
