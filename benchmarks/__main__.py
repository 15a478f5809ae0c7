"""The benchmarks of speed, or any named ones in this folder, each in a process of its own.

python benchmarks [NAME ...]
"""

import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from llvmlite import binding

SPEED = ("peers", "chain", "decoder", "receive", "modules", "start", "scaling", "codes", "tracking")
PARTS = {"__main__", "common", "long_links"}
SECTIONS = sorted({path.stem for path in Path(__file__).parent.glob("*.py")} - PARTS)


def hardware():
    features = binding.get_host_cpu_features()
    vectors = next((name for name in ("avx512f", "avx2", "neon") if features.get(name)), "generic")
    packages = ", ".join(f"{name} {version(name)}" for name in ("turbophase", "numba", "numpy"))
    return (
        f"{binding.get_host_cpu_name()} ({vectors}), {os.cpu_count()} cores, {platform.system()},"
        f" Python {platform.python_version()}, {packages}"
    )


def main():
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(SECTIONS)}")
    print(hardware())
    for section in sys.argv[1:] or SPEED:
        print(f"\n== {section} ==", flush=True)
        script = Path(__file__).with_name(f"{section}.py")
        subprocess.run(
            [sys.executable, script], check=True, env={**os.environ, "OMP_NUM_THREADS": "1"}
        )


if __name__ == "__main__":
    main()
