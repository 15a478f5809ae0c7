import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse import csr_array
from support.campaigns import PLUG_IN, small, with_plug_in

from turbophase.channels import Link, Wiener
from turbophase.codes import Code
from turbophase.core.settings import settings
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Trellis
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


def test_a_key_from_a_later_release_changes_nothing_at_its_default():
    @settings
    class Later(Wiener):
        flicker: float = 0.0

    assert curve(small(channel=Later(sigma_deg=6))).same_settings(curve(small()))
    assert not curve(small(channel=Later(sigma_deg=6, flicker=1))).same_settings(curve(small()))


def test_a_default_that_a_later_release_moves_is_noticed():
    @settings
    class Later(Wiener):
        frequency_offset: float = 0.001

    assert not curve(small(channel=Later(sigma_deg=6))).same_settings(curve(small()))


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
