"""How long codes take to build, load and encode, and what the long ones cost in memory.

    python benchmarks/codes.py [LONG_CODE_FILE]

With a file, such as the DVB-S2 code of length 64800, it also times a new process from its start
to the first decoded frame, on 8PSK under phase noise. Times are CPU seconds with a warm cache.
"""

import resource
import subprocess
import sys
import time

import numpy as np

from turbophase.codes import load_code

FIRST_FRAME = """
import sys
from turbophase.channels import Link, Wiener
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Trellis
from turbophase.sims import Experiment, Stop, run

experiment = Experiment(
    code=sys.argv[1],
    link=Link(modulation="8psk", pilot_period=20),
    channel=Wiener(sigma_deg=1),
    receiver=Receiver(phase=Trellis(levels=64)),
    ebn0_db=[5.0],
    stop=Stop(max_frames=1),
)
(point,) = run(experiment, workers=1, progress=False).records()
assert (point["frames"], point["frame_errors"]) == (1, 0), point
"""


def cpu_seconds(function, *arguments, repeats=1):
    start = time.process_time()
    for _ in range(repeats):
        function(*arguments)
    return (time.process_time() - start) / repeats


def encoding(name, frames=512):
    """The sparse encoder, in the simulator's form and the public one, beside a dense G."""
    start = time.process_time()
    code = load_code(name)
    built = time.process_time() - start
    random = np.random.default_rng(0)
    sliced = random.integers(0, 2**64, (code.k, frames // 64), np.uint64)
    message = random.integers(0, 2, (frames, code.k), np.uint8)
    inner = cpu_seconds(code.encode_sliced, sliced, repeats=20) / frames
    public = cpu_seconds(code.encode, message, repeats=5) / frames
    line = f"{code.name:<20}{built:>9.2f}{inner * 1e6:>12.2f}{public * 1e6:>12.1f}"
    if code.n <= 4000:
        g = code.encode(np.eye(code.k, dtype=np.uint8)).astype(np.float32)
        dense = cpu_seconds(lambda: (message @ g).astype(np.int32) & 1, repeats=3) / frames
        line += f"{dense / public:>16.0f}"
    print(line)


def first_frame(path):
    command = [sys.executable, "-c", FIRST_FRAME, path]
    subprocess.run(command, check=True)  # fills the cache
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(command, check=True)
    after, wall = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter() - start
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    peak = after.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"file to first decoded frame: {cpu:.1f} s CPU, {wall:.1f} s wall, {peak:.0f} MiB peak")


def main():
    for path in sys.argv[1:]:
        first_frame(path)
    small = load_code("regular-3-6-96")
    small.encode(np.zeros(small.k))  # loads the kernels
    print(f"{'code':<20}{'build s':>9}{'sliced µs':>12}{'encode µs':>12}{'dense G/encode':>16}")
    names = ["802.11n-1944-1/2", "regular-3-6-4000", "5g-bg1-384", "regular-3-6-40000"]
    for name in [*names, "dvb-s2-normal-1/2", *sys.argv[1:]]:
        encoding(name)


if __name__ == "__main__":
    main()
