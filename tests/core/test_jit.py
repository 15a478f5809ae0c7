import os
import subprocess
import sys

import numpy as np

from turbophase.core.denormals import denormals_flushed

FULL_DISK = (  # small files can be written, as numba's own index would be, and compiled code cannot
    "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN);"
    "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000));"
)


def test_a_cached_kernel_is_never_stale_and_damage_is_a_miss(tmp_path):
    package = tmp_path / "sample"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "middle.py").write_text("from .constants import GAIN\n")
    (package / "kernels.py").write_text(
        "from turbophase.core.jit import kernel\nfrom .middle import GAIN\n"
        "@kernel\ndef scale(x):\n    return GAIN * x\n"
    )

    def run(prelude=""):
        code = "from sample.kernels import scale; print(scale(1), len(scale.stats.cache_hits))"
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", prelude + code]
        return [int(w) for w in subprocess.check_output(command, cwd=tmp_path, env=env).split()]

    (package / "constants.py").write_text("GAIN = 2\n")
    assert run() == [2, 0]
    assert run() == [2, 1]
    (package / "constants.py").write_text("GAIN = 3\n")
    assert run(FULL_DISK if sys.platform != "win32" else "") == [3, 0]
    assert run()[0] == 3
    (cached,) = tmp_path.rglob("*.nbc")
    content = bytearray(cached.read_bytes())
    content[len(content) // 2] ^= 1
    cached.write_bytes(content)
    assert run() == [3, 0]


def test_the_users_arithmetic_keeps_its_denormals():
    with denormals_flushed(), denormals_flushed():
        pass
    assert np.float32(1e-30) * np.float32(1e-10) > 0
