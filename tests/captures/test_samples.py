import gzip
import io
import json
import struct
import tarfile
import tracemalloc
import wave
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat, wavfile

from turbophase.core.errors import InputError
from turbophase.sims.samples import open_samples, read_samples

RNG = np.random.default_rng(5)
PAIRS = np.round(RNG.normal(0, 20, (600, 2))) / 128  # exact in every type
SIGNAL = PAIRS @ [1, 1j]
INT16 = (PAIRS * 2**15).astype("<i2")


def noisy(amplitude, count=2000):
    turns = np.exp(1j * (RNG.integers(4, size=count) * np.pi / 2 + 0.01 * np.arange(count)))
    return amplitude * (turns.view(float) + RNG.normal(0, 0.2, 2 * count))


STORED = {
    "cf32": lambda x: x.astype("<f4"),
    "cf64": lambda x: x,
    "cs16": lambda x: np.round(x * 2**15).astype("<i2"),
    "cs8": lambda x: np.round(x * 128).astype("i1"),
    "cu8": lambda x: np.round(x * 128 + 127.5).astype("u1"),
    "cf32_be": lambda x: x.astype(">f4"),
    "cs16_be": lambda x: np.round(x * 2**15).astype(">i2"),
}


def npz(path, **arrays):
    np.savez_compressed(path, **arrays)


def pcm24(path):
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 3, 48000, 0, "NONE", ""))
        file.writeframes((INT16.astype("<i4") << 8).view("u1").reshape(-1, 4)[:, :3].tobytes())


def fields():
    array = np.zeros(len(PAIRS), [("im", "f4"), ("re", "f4")])
    array["re"], array["im"] = PAIRS.T
    return array


WRITERS = [
    ("a.wav", lambda p: wavfile.write(p, 8000, INT16)),
    ("a.WAV", lambda p: wavfile.write(p, 8000, PAIRS.astype("f4"))),
    ("a.wav", lambda p: wavfile.write(p, 8000, (PAIRS * 128 + 128).astype("u1"))),
    ("a.wav", pcm24),
    ("unnamed", lambda p: wavfile.write(p, 8000, INT16)),
    ("a.npy", lambda p: np.save(p, PAIRS)),
    ("a.npy", lambda p: np.save(p, np.asfortranarray(PAIRS))),
    ("a.npy", lambda p: np.save(p, PAIRS.T.copy())),
    ("a.npy", lambda p: np.save(p, PAIRS.T)),
    ("a.npy", lambda p: np.save(p, fields())),
    ("a.npy", lambda p: np.save(p, SIGNAL.astype(">c8")[:, None])),
    ("a.npz", lambda p: npz(p, rate=1e6, rx=SIGNAL, notes={"a": 1})),
    ("a.npz", lambda p: npz(p, rx_im=PAIRS[:, 1], rx_re=PAIRS[:, 0], t=np.arange(600))),
    ("a.mat", lambda p: savemat(p, {"Q": PAIRS[:, 1], "I": PAIRS[:, :1], "fs": 1.0})),
    ("a.csv", lambda p: np.savetxt(p, PAIRS, delimiter=",", header="I,Q")),
    ("a.csv.gz", lambda p: np.savetxt(p, PAIRS, delimiter="\t")),
    ("a.txt", lambda p: np.savetxt(p, SIGNAL)),
    ("a.txt", lambda p: np.savetxt(p, PAIRS.T)),
    ("a.txt", lambda p: np.savetxt(p, PAIRS, "%.7f %+.7fi")),
    ("a.csv", lambda p: pd.DataFrame(PAIRS).to_csv(p)),
    ("a.csv", lambda p: pd.DataFrame(PAIRS).to_csv(p, index=False)),
    ("a.csv", lambda p: pd.DataFrame(SIGNAL).to_csv(p)),
    ("a.csv", lambda p: pd.DataFrame(fields()).astype(float).to_csv(p, sep=";", decimal=",")),
    ("a.csv", lambda p: pd.DataFrame(PAIRS).to_csv(p, decimal=",", encoding="utf-16")),
    ("a.csv", lambda p: pd.DataFrame(fields()).astype(float).assign(note="ok").to_csv(p)),
    ("a.cs16", INT16.tofile),
    ("a.sc16.dat", INT16.tofile),
    *[(f"a.{ending}", PAIRS.astype("f4").tofile) for ending in ("raw", "iq", "complex")],
]


@pytest.mark.parametrize("name, write", WRITERS)
def test_every_format_gives_the_same_samples(tmp_path, name, write):
    write(tmp_path / name)
    assert np.array_equal(read_samples(tmp_path / name), SIGNAL)
    samples = open_samples(tmp_path / name)
    assert len(samples) == 600
    assert samples.read(590, 50).dtype == np.complex64
    assert np.array_equal(samples.read(590, 50), SIGNAL[590:])
    assert samples.read(700, 5).size == 0


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("array", [SIGNAL.reshape(4, 150), PAIRS.reshape(4, 150, 2)])
def test_a_matrix_is_read_frame_after_frame(tmp_path, array, order):
    array = np.asarray(array, order=order)
    np.save(tmp_path / "a.npy", array)
    for source in (tmp_path / "a.npy", array):
        assert open_samples(source).shape == (4, 150)
        assert np.array_equal(open_samples(source).read(140, 170), SIGNAL[140:310])


@pytest.mark.parametrize("amplitude", [0.04, 0.25])
@pytest.mark.parametrize("true", STORED)
def test_a_wrong_type_is_named(tmp_path, true, amplitude):
    values = noisy(amplitude)
    for assumed in ("cf32", "cf64", "cs16", "cs8", "cu8"):
        path = tmp_path / f"a.{assumed}"
        STORED[true](values).tofile(path)
        assert abs(read_samples(path, format=true) - values.view(complex)).max() < 0.006
        if assumed == true:
            assert len(read_samples(path)) == 2000
        else:
            with pytest.raises(InputError, match=f"does not look like .* --format {true},"):
                read_samples(path)


@pytest.mark.parametrize("form", ["cf32", "cf64", "cs16", "cs8", "cu8"])
def test_unusual_signals_of_the_right_type_pass(tmp_path, form):
    psk = 0.99 * np.exp(2j * np.pi * RNG.integers(8, size=2000) / 8).view(float)
    fading = noisy(0.4) * np.repeat(10.0 ** -RNG.uniform(0, 6, 40), 100)
    bursts = noisy(0.3) * (np.arange(4000) % 1000 < 100)
    coarse = np.round(noisy(0.2) * 128) / 128
    for values in (psk, fading, bursts, coarse, noisy(0.1) + 0.3, np.clip(noisy(0.7), -0.99, 0.99)):
        STORED[form](values).tofile(tmp_path / f"a.{form}")
        assert len(read_samples(tmp_path / f"a.{form}")) == 2000


def test_a_format_that_is_insisted_on_only_warns(tmp_path):
    STORED["cs8"](noisy(0.1)).tofile(tmp_path / "a.bin")
    with pytest.warns(UserWarning, match="like int8"):
        assert len(read_samples(tmp_path / "a.bin", format="CI16-LE")) == 1000


@pytest.mark.parametrize(
    "name, write, message",
    [
        ("a.bin", INT16.tofile, "--format: cf32"),
        ("a.raw", lambda p: wavfile.write(p, 8000, INT16), "--format wav"),
        ("a.iq", lambda p: np.savetxt(p, PAIRS), "like text"),
        ("a.iq", lambda p: p.write_bytes(gzip.compress(noisy(1).tobytes())), "compressed"),
        ("a.wav", lambda p: wavfile.write(p, 8000, INT16[:, 0]), "mono"),
        ("a.csv", lambda p: p.write_text("I,Q\n1,2\n3\n5,6\n"), "line 3: 1 cells"),
        ("a.csv", lambda p: p.write_text("1.5,2x\n3,4\n5,6\n"), "line 1: '2x'"),
        ("a.csv", lambda p: p.write_text("I,Q\nlost,2\n3,4\n5,6\n"), "line 2: 'lost'"),
        ("a.csv", lambda p: p.write_text("n/a,2\n3,4\n5,6\n"), "line 1: 'n/a'"),
        ("a.csv", lambda p: p.write_text("1,2\n3,(4.5)\n5,6\n"), "line 2: .*minus sign"),
        ("a.csv", lambda p: p.write_text("1.204;-641\n-2.017;88\n512;3.300\n"), "thousands"),
        ("a.csv", lambda p: p.write_text("9,9" * 10**4 + "1" * 10**5 + "x"), "not a number"),
        ("a.csv", lambda p: p.write_text("5,1,2\n3,4,5\n5,6,7\n"), "--variable 2,3"),
        ("a.csv", lambda p: p.write_text("mag,phase\n1,2\n1,3\n1,1\n"), "magnitude"),
        ("a.csv", lambda p: p.write_text("1\n2\n3\n"), "real-valued"),
        ("a.npz", lambda p: npz(p, x=PAIRS[:, 0], y=PAIRS[:, 1]), "--variable x,y"),
    ],
)
def test_refusals_name_the_cause(tmp_path, name, write, message):
    write(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_samples(tmp_path / name)


def test_two_variables_are_i_and_q(tmp_path):
    npz(tmp_path / "a.npz", x=PAIRS[:, 0], y=PAIRS[:, 1])
    np.savetxt(tmp_path / "a.csv", PAIRS[:, [1, 1, 0]], delimiter=",", header="w,y,x", comments="")
    for name in ("a.npz", "a.csv"):
        assert np.array_equal(read_samples(tmp_path / name, variable="x,y"), SIGNAL)


def metadata(datatype="ci16_le", captures=(), annotations=(), **more):
    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    return json.dumps(
        {
            "global": core({"datatype": datatype, "version": "1.2.0", **more}),
            "captures": list(map(core, captures)),
            "annotations": list(map(core, annotations)),
        }
    ).encode()


@pytest.mark.parametrize("offset", [0, 5000])
def test_sigmf_headers_and_offsets(tmp_path, offset):
    captures = [
        {"sample_start": offset + start, "header_bytes": size}
        for start, size in [(0, 7), (100, 0), (250, 3)]
    ]
    data = b"HEADER!" + INT16[:250].tobytes() + b"HDR" + INT16[250:].tobytes() + b"E"
    (tmp_path / "a.sigmf-data").write_bytes(data)

    def read(count):
        notes = [{"sample_start": offset + 500, "sample_count": count}]
        text = metadata(captures=captures, annotations=notes, offset=offset, trailing_bytes=1)
        (tmp_path / "a.sigmf-meta").write_bytes(text)
        return read_samples(tmp_path / "a")

    assert np.array_equal(read(100), SIGNAL)
    with pytest.raises(InputError, match="truncated: it has 600 samples"):
        read(101)


def archive(path, members):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as file:
            for name, data in members.items():
                file.writestr(name, data)
        return
    with tarfile.open(path, "w:gz" if path.suffix == ".gz" else "w") as file:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            file.addfile(member, io.BytesIO(data))


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf.gz", "a.sigmf.zip"])
def test_each_recording_of_an_archive_has_its_own_metadata(tmp_path, name):
    members = {
        "one/one.sigmf-data": INT16.tobytes(),
        "one/one.sigmf-meta": metadata(),
        "two/two.sigmf-data": (-SIGNAL).astype("<c8").tobytes(),
        "two/two.sigmf-meta": metadata("cf32_le"),
    }
    archive(tmp_path / name, members)
    with pytest.raises(InputError, match="one, two; choose one with --variable"):
        read_samples(tmp_path / name)
    assert np.array_equal(read_samples(tmp_path / name, variable="one"), SIGNAL)
    assert np.array_equal(read_samples(tmp_path / name, variable="two"), -SIGNAL)


def wav_header(size, large):
    form = b"fmt " + struct.pack("<IHHIIHH", 16, 1, 2, 8000, 32000, 4, 16)
    if not large:
        return b"RIFF\0\0\0\0WAVE" + form + b"data" + struct.pack("<I", size % 2**32)
    sizes = b"ds64" + struct.pack("<IQQQI", 28, 0, size, size // 4, 0)
    return b"RF64\xff\xff\xff\xffWAVE" + sizes + form + b"data\xff\xff\xff\xff"


def npy_header(count):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<i2", "fortran_order": False, "shape": (count, 2)}
    )
    return file.getvalue()


@pytest.mark.parametrize(
    "name, header, scale",
    [
        ("a.cs16", b"", 1),
        ("a.sigmf-data", b"", 1),
        ("a.wav", wav_header(10**10, False), 1),
        ("a.wav", wav_header(10**10, True), 1),
        ("a.npy", npy_header(10**10 // 4), 2**15),
    ],
    ids=["raw", "sigmf", "wav", "rf64", "npy"],
)
def test_a_long_file_stays_on_the_disk(tmp_path, name, header, scale):
    (tmp_path / "a.sigmf-meta").write_bytes(metadata())
    with (tmp_path / name).open("wb") as file:  # sparse, so it takes no room
        file.write(header)
        file.seek(len(header) + 10**10 - INT16.nbytes)
        file.write(INT16.tobytes())
    tracemalloc.start()
    try:
        samples = open_samples(tmp_path / name)
        assert len(samples) == 10**10 // 4
        assert np.array_equal(samples.read(len(samples) - 600, 1000), SIGNAL * scale)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()
        (tmp_path / name).unlink()


@pytest.mark.parametrize("index", [0, 6, 11, 19])
def test_any_damage_is_an_input_error(tmp_path, index):
    name, write = WRITERS[index]
    write(path := tmp_path / name)
    intact = path.read_bytes()

    @settings(max_examples=60)
    @given(st.integers(0, 140), st.binary(max_size=3), st.integers(0, 4))
    def check(place, inserted, removed):
        path.write_bytes(intact[:place] + inserted + intact[place + removed :])
        try:
            assert np.isfinite(read_samples(path)).all()
        except InputError as error:
            assert name in str(error)

    check()
