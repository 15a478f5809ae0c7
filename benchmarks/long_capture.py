"""The time and memory that `turbophase decode` takes for a long DVB-S2 capture. Needs Unix.

python benchmarks/long_capture.py [GIGABYTES]
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from turbophase.channels import Awgn
from turbophase.sims import encode

EXPERIMENT = """
esn0_db = 14
standard = { name = "dvb-s2", modcod = "qpsk-1/2" }
channel = { kind = "mask", preset = "dvb-s2-critical", symbol_rate = 25e6 }
receiver = { phase = "pilot-interpolation", schedule = "layered" }
"""


def main(gigabytes=0.5):
    with tempfile.TemporaryDirectory() as folder:
        experiment, capture = Path(folder, "link.toml"), Path(folder, "rx.cf32")
        experiment.write_text(EXPERIMENT)
        samples = Awgn().apply(encode(experiment, frames=25).samples.ravel(), 0.04, seed=1)[0]
        # A whole number of turns, so that the stretch can repeat.
        samples = samples * np.exp(2j * np.pi * 0.04 * np.arange(len(samples)))
        stretch = np.roll(0.01 * samples, 12345).astype(np.complex64)
        with capture.open("wb") as file:
            while file.tell() < float(gigabytes) * 1e9:
                file.write(stretch.data)
        size = capture.stat().st_size
        program = [sys.executable, "-c", "from turbophase.sims.cli import main; main()"]
        command = [*program, "decode", capture, "--progress"]
        outputs = ["-o", Path(folder, "bits.bin"), "--report", Path(folder, "frames.csv")]
        subprocess.run([*command, "--experiment", experiment, *outputs], check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = usage.ru_utime + usage.ru_stime
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"{size / 1e9:.2f} GB in {seconds:.0f} CPU s, {size / 8e6 / seconds:.1f} million samples a"
        f" second, in at most {peak / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
