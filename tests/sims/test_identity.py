import subprocess
import sys
import textwrap

import numpy as np
import pytest
from scipy.sparse import csr_array
from support.campaigns import PLUG_IN, small, with_plug_in

from turbophase.channels import Awgn, Jumps, Link, Wiener
from turbophase.codes import Code
from turbophase.core.revisions import Revision
from turbophase.core.settings import settings
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Known, Mixture, Tikhonov, Trellis
from turbophase.sims import Stop, load_experiment
from turbophase.sims.running.campaign import empty_curve


def curve(experiment):
    return empty_curve(experiment.setups[0])


def test_labels_stop_rules_and_spelling_do_not_matter():
    code = small().setups[0].code
    other = small(
        code=Code(code.h, name="renamed"),
        channel=Wiener(sigma_deg=6.0, frequency_offset=0),
        receiver=Receiver(phase=Trellis(levels=32), label="other", global_iterations=10),
        stop=Stop(bit_errors=5),
        ebn0_db=7,
    )
    assert curve(other).same_settings(curve(small()))


@pytest.mark.parametrize(
    "change",
    [
        {"link": Link(modulation="qpsk", pilot_period=10, charge_pilots=False)},
        {"channel": Wiener(sigma_deg=6.0000001)},
        {"receiver": Receiver(phase=Trellis(levels=24))},
        {"receiver": Receiver(phase=Trellis(levels=32), decoder_iterations=21)},
    ],
)
def test_every_setting_matters(change):
    assert not curve(small(**change)).same_settings(curve(small()))


def test_the_matrix_matters_and_not_its_name():
    code = small().setups[0].code
    other = Code(code.h[:, np.roll(np.arange(code.n), 1)], name=code.name)
    assert not curve(small(code=other)).same_settings(curve(small()))


def as_a_later_release(cls):
    cls.__module__ = Wiener.__module__
    return settings(cls)


def test_a_key_from_a_later_release_changes_nothing_at_its_default():
    @as_a_later_release
    class Later(Wiener):
        flicker: float = 0.0

    assert curve(small(channel=Later(sigma_deg=6))).same_settings(curve(small()))
    assert not curve(small(channel=Later(sigma_deg=6, flicker=1))).same_settings(curve(small()))


def test_a_default_that_a_later_release_moves_is_noticed():
    @as_a_later_release
    class Later(Wiener):
        frequency_offset: float = 0.001

    assert not curve(small(channel=Later(sigma_deg=6))).same_settings(curve(small()))


def identity(**changes):
    return small(**changes).setups[0].identity()


# What commit 6edf16a gives for `small` with these changes.
RELEASED = {
    "3d4903e915ab2d7ed623b4926445dcd8": {"receiver": Receiver(phase=Known())},
    "1f634b3a4e971db49543fbe6ceb8dcb5": {
        "receiver": Receiver(phase=Known(), rule="Min_Sum", scale=0.75),
        "channel": Awgn(),
    },
    "1d94235e767a3eafb422760f6f272b5c": {
        "receiver": Receiver(phase=Trellis(levels=32, kernel="sampled"))
    },
    "caa60db3fe852fb2a62f888ba0b0c0a5": {
        "receiver": Receiver(phase=Tikhonov(), damping=0.5, schedule="layered")
    },
    "a547577f97bb91548e6f6f1318b53b46": {
        "receiver": Receiver(phase=Mixture(components=1), sigma_deg=3)
    },
    "607ff342c764f859465e15586e9d8547": {
        "link": Link(modulation="QAM16", pilot_period=12, pilot_block=2, interleaver="block"),
        "receiver": Receiver(phase=Known()),
    },
    "b768b3edaff5f9487dca416153105c00": {
        "link": Link(points=[1, 2j, -1, -3j], labels=[0, 1, 3, 2], preamble=8),
        "receiver": Receiver(phase=Known()),
    },
    "ebd1bad26800369d1e2f99e0b63a54dd": {
        "channel": Jumps(sigma_deg=1, jump_rate=0.01, phase_jump_deg=20),
        "receiver": Receiver(phase=Known()),
    },
}


@pytest.mark.parametrize("released", RELEASED)
def test_an_unchanged_curve_keeps_the_releases_id(released):
    found, stored = identity(**RELEASED[released])
    assert found == released
    assert "revisions" not in stored


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the digest is of Python's bytecode")
def test_an_unchanged_plug_in_keeps_the_releases_id(tmp_path):
    setup = load_experiment(with_plug_in(tmp_path, "plug")).setups[0]
    assert setup.identity()[0] == "f12749d95f4256ae0db12da7bce9809d"


def test_a_revision_starts_a_new_curve_and_its_wording_does_not(monkeypatch):
    receiver = Receiver(phase=Tikhonov())
    nested = Receiver(phase=Known(), fallback=[receiver])
    seen = []
    for revision in (None, Revision(1, "mended"), Revision(1, "corrected"), Revision(2, "again")):
        monkeypatch.setattr(Tikhonov, "revision", lambda *_, revision=revision: revision)
        seen.append([identity(receiver=r) for r in (receiver, nested)])
    for before, first, reworded, second in zip(*seen, strict=True):
        assert first == reworded
        assert len({before[0], first[0], second[0]}) == 3
        assert list(second[1]["revisions"].values()) == [2]


@pytest.mark.parametrize(
    ("key", "base", "values", "method"),
    [
        ("channel", Wiener, {"sigma_deg": 6}, "apply"),
        ("link", Link, {"modulation": "qpsk", "pilot_period": 10}, "modulate"),
        ("receiver", Receiver, {"phase": Trellis(levels=32)}, "receive"),
    ],
)
def test_a_subclass_is_its_own_curve(key, base, values, method):
    def marked(mark):
        def call(self, *arguments, **keys):
            return getattr(base, method)(self, *arguments, **keys) if mark else None

        return {method: call}

    bodies = [{}, marked(1), marked(2), marked(2)]
    parts = [type("Mine", (base,), {"__module__": __name__, **body})(**values) for body in bodies]
    ids = [identity(**{key: part})[0] for part in (base(**values), *parts)]
    assert len(set(ids)) == 4
    assert ids[-1] == ids[-2]
    assert small(**{key: parts[0]}).setups[0].plug_ins == [parts[0]]


@pytest.mark.parametrize(
    "body",
    [
        "def gain(self):\n import gains\n return gains.GAIN",
        "def gain(self):\n from gains import gain as g\n return g()",
        "def gain(self):\n from gain_kit import inner\n return inner.GAIN",
        "def gain(self):\n import gain_kit.inner as inner\n return inner.GAIN",
        "def gain(self):\n return importlib.import_module('gains').GAIN",
        "def gain(self):\n return getattr(tools, 'GAIN')",
        "def gain(self):\n return globals()['GAIN']",
        "held = tools",
        "def __getitem__(self, index):\n return GAIN",
        "def __getattr__(self, name):\n raise AttributeError(GAIN)",
        "def __mul__(self, other):\n return GAIN",
        "def __init__(self):\n self.gain = 2 * GAIN",
        "def __post_init__(self):\n self.table = Path(__file__).with_name('gains.py').read_text()",
    ],
)
def test_an_edit_to_anything_that_a_plug_in_can_reach_is_noticed(tmp_path, monkeypatch, body):
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "gain_kit").mkdir()
    head = "import dataclasses, importlib\nfrom pathlib import Path\n"
    head += "" if "import" in body else "import gains as tools\nGAIN = tools.GAIN\n"
    members = textwrap.indent(f"def likelihoods(self, *_): ...\n{body}", " ")
    source, ids = f"{head}@dataclasses.dataclass\nclass Window:\n{members}\n", []
    for value in (1, 2, 1):
        for name in ("gains.py", "gain_kit/inner.py"):
            (tmp_path / name).write_text(f"GAIN = {value}\ndef gain(): return GAIN\n")
        ids.append(curve(load_experiment(with_plug_in(tmp_path, "reacher", source))).id)
        for name in ("gains", "gain_kit", "gain_kit.inner", "reacher"):
            sys.modules.pop(name, None)
    assert ids[0] == ids[2] != ids[1]


def test_a_library_that_a_plug_in_imports_late_is_not_loaded_for_its_fingerprint():
    class Late:
        def likelihoods(self, samples, priors, context):
            import this  # noqa: F401

            import absent_library  # noqa: F401

    assert identity(receiver=Receiver(phase=Late())) == identity(receiver=Receiver(phase=Late()))
    assert "this" not in sys.modules


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("import numpy as np", "import numpy as np\n\n# A remark.\nUNUSED = 3", True),
        ("SHARPNESS = 1.0", "SHARPNESS = 1.0\npoints = 7", True),  # not context.points
        ("gaps > 0", "gaps > 1", False),
        ("** 2", "** 3", False),
        ("SHARPNESS = 1.0", "SHARPNESS = 2.0", False),
        ("half: int = 10", "half: int = 11", False),
    ],
)
def test_an_edit_to_a_plug_in_is_noticed(tmp_path, old, new, same):
    before = curve(load_experiment(with_plug_in(tmp_path, "edited_plug")))
    edited = with_plug_in(tmp_path, "edited_plug", PLUG_IN.replace(old, new))
    assert curve(load_experiment(edited)).same_settings(before) == same


def test_an_edit_to_a_module_that_the_plug_in_imports_is_noticed(tmp_path):
    source = PLUG_IN.replace("SHARPNESS = 1.0", "import plug_tools").replace(
        "SHARPNESS", "plug_tools.sharpness()"
    )
    ids = set()
    for value in ("1", "1.5"):
        (tmp_path / "plug_tools.py").write_text(f"def sharpness():\n    return {value}\n")
        for name in ("plug_tools", "tool_user"):
            sys.modules.pop(name, None)
        ids.add(curve(load_experiment(with_plug_in(tmp_path, "tool_user", source))).id)
    assert len(ids) == 2


@pytest.mark.parametrize(
    "make",
    [
        lambda n: np.array([1, n]),
        lambda n: csr_array([[1, n]]),
        lambda n: {2: np.float32, 3: np.float64}[n],
        lambda n: {2: np.sin, 3: np.cos}[n],
        lambda n: lambda x: x * n,
    ],
)
def test_what_a_plain_object_holds_is_its_settings(make):
    class Plain:
        def __init__(self, held):
            self._held = held

        def likelihoods(self, samples, priors, context):
            return priors

    one, same, other = (curve(small(receiver=Receiver(phase=Plain(make(n))))) for n in (2, 2, 3))
    assert one.same_settings(same)
    assert not one.same_settings(other)


def test_a_plug_ins_fingerprint_is_the_same_in_another_process(tmp_path):
    source = PLUG_IN.replace(
        "        soft =", '        assert "a" in {"a", "b", "c"}\n        soft ='
    )
    (tmp_path / "stable_plug.py").write_text(source)
    script = (
        "from turbophase.sims.experiments.fingerprint import fingerprint; import stable_plug;"
        "print(fingerprint(stable_plug.Window))"
    )
    command = [sys.executable, "-c", script]
    assert len({subprocess.check_output(command, cwd=tmp_path) for _ in range(2)}) == 1
