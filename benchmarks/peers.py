"""Long codes and fixed point, beside other simulators, the first release, and our own short code.

    python benchmarks/peers.py [xdsopl lengths fixed aff3ct release]

A comparison is skipped unless its variable is set:

    TURBOPHASE_XDSOPL   the `testbench` binary of github.com/xdsopl/LDPC
    TURBOPHASE_AFF3CT   the `aff3ct` binary, version 3 or later, built with all precisions
    TURBOPHASE_RELEASE  a checkout of commit 6edf16a

The two sides of a ratio take turns on one core, and the best turn of each counts. The peers time
themselves by the wall clock, so run this on an idle machine.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse
from common import CODE, cpu_seconds

from turbophase.channels import Awgn, Link
from turbophase.codes import load_code, save_code
from turbophase.receiver import Decoder, Receiver
from turbophase.receiver.phase import Known
from turbophase.sims.chain import Chain

DVB = "dvb-s2-normal-1/2"
MIN_SUM = {"rule": "min-sum", "schedule": "layered", "offset": 0.5}
FIXED = {**MIN_SUM, "message_bits": 6}


def show(case, ours, other, unit="frames/s"):
    numbers = (f"{x:>10,.0f}" if x >= 100 else f"{x:>10.3g}" for x in (ours, other))
    print(f"  {case:<52}{''.join(numbers)}{ours / other:>8.2f}  {unit}", flush=True)


def best(*rates, turns=3):
    return np.max([[rate() for rate in rates] for _ in range(turns)], axis=0)


def output(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stderr}")
    return done


def decoder_rate(code, frames, ebn0_db, **keys):
    """Through `Decoder.decode`, from float32 LLRs of random words to bits and posteriors."""
    rng, mean = np.random.default_rng(0), np.float32(4 * code.rate * 10 ** (ebn0_db / 10))
    words = code.encode(rng.integers(2, size=(frames, code.k))).take(code.sent_positions, axis=1)
    llr = mean * (1 - 2 * words.astype(np.float32))
    llr += np.sqrt(2 * mean) * rng.standard_normal(llr.shape, np.float32)
    decoder = Decoder(**keys)
    decoder.decode(code, llr[:1])
    return lambda: frames / cpu_seconds(decoder.decode, code, llr)


def chain_rate(code, modulation, frames, ebn0_db, iterations, **keys):
    receiver = Receiver(phase=Known(), global_iterations=1, decoder_iterations=iterations, **keys)
    chain = Chain(code, Link(modulation=modulation), Awgn(), receiver, seed=1)
    chain.simulate(ebn0_db, 0, 1)
    return lambda: frames / cpu_seconds(chain.simulate, ebn0_db, 0, frames)


def xdsopl(binary):
    """DVB-S2 QPSK 1/2 at Es/N0 = 1.4 dB, at most 25 layered iterations, beside xdsopl's decoder"""
    code = load_code(DVB, bch=True)

    def theirs():
        report = output(binary, 1.4, "S2", "B4", "QPSK", 128).stderr
        return 1e3 * float(re.search(r"(\d+) kilobit", report)[1]) / code.k

    ebn0_db = 1.4 - 10 * np.log10(2 * code.information_bits / code.n)
    chain = chain_rate(code, "qpsk", 512, ebn0_db, 25, **FIXED)
    decoder = decoder_rate(load_code(DVB), 256, 1.4, iterations=25, **FIXED)
    chain, decoder, other = best(chain, decoder, theirs)
    show("our whole chain, 6 bits", chain, other)
    show("our decoder alone, 6 bits", decoder, other)


def lengths():
    """Floating-point sum-product at 40 fixed iterations, beside the (3,6) code of length 4000"""
    codes = {
        CODE: (load_code(CODE), 128),
        "DVB-S2 1/2": (load_code(DVB), 16),
        "5G, k = 8448, n = 12672": (load_code("5g-nr", k=8448, n=12672), 32),
        "5G, k = 8448, n = 25344": (load_code("5g-nr", k=8448, n=25344), 16),
    }
    for schedule in ("flooding", "layered"):
        keys = {"iterations": 40, "early_stop": False, "schedule": schedule}
        rates = best(*(decoder_rate(*pair, -2, **keys) for pair in codes.values()), turns=5)
        times = 1e9 / (rates * 40 * [code.h.nnz for code, _ in codes.values()])
        for name, time in list(zip(codes, times, strict=True))[1:]:
            show(f"{name}, {schedule}", time, times[0], "ns for an edge")


def fixed():
    """Our decoder alone on the (3,6) code of length 4000 at 2 dB: 6 bits beside floating point"""
    for schedule in ("flooding", "layered"):
        for early_stop, name in [(False, "20 iterations"), (True, "stopping early")]:
            more = {"schedule": schedule, "early_stop": early_stop}
            rates = (decoder_rate(load_code(CODE), 1024, 2, **k | more) for k in (FIXED, MIN_SUM))
            show(f"{schedule} offset min-sum, {name}", *best(*rates, turns=5))


def aff3ct(binary):
    """The chain on the (3,6) code of length 4000 at 2 dB, beside AFF3CT's with the zero word"""
    code, frames = load_code(CODE), 16384
    with tempfile.TemporaryDirectory() as folder:
        save_code(code, matrix := Path(folder, "h.alist"))

        def theirs(precision):
            options = (
                f"-C LDPC -K {code.k} -N {code.n} -m 2 -M 2 -t 1 -n {frames} -e {frames} -i 20"
                f" -p {precision} --src-type AZCW --chn-implem FAST --dec-simd INTER"
                " --dec-type BP_HORIZONTAL_LAYERED --dec-implem MS"
            )
            report = output(binary, *options.split(), "--dec-h-path", matrix).stdout
            megabits = re.findall(r"\|\|\s*([\d.]+) \|\s*\d+h\d+'\d+", report)[-1]
            return 1e6 * float(megabits) / code.k

        for precision, bits in [(32, None), (16, 10), (8, 6)]:
            keys = {"rule": "min-sum", "schedule": "layered", "message_bits": bits}
            ours = chain_rate(code, "bpsk", frames, 2, 20, **keys)
            rates = best(ours, lambda precision=precision: theirs(precision), turns=2)
            show(f"layered min-sum on {precision}-bit lanes", *rates)


def release(checkout):
    """Whole chains with default settings, beside commit 6edf16a"""
    h, script = load_code(DVB).h, Path(__file__).with_name("long_links.py")
    with tempfile.TemporaryDirectory() as folder:
        # The rows in the standard's order, as files of this matrix have them.
        natural = h[np.argsort(h.indices[h.indptr[1:] - 1])]
        scipy.sparse.save_npz(matrix := Path(folder, "h.npz"), natural)
        Path(folder, "turbophase").symlink_to(Path(checkout).resolve())
        paths = os.pathsep.join(filter(None, [folder, os.environ.get("PYTHONPATH")]))
        new, old = (
            json.loads(output(sys.executable, script, matrix, env=os.environ | more).stdout)
            for more in ({}, {"PYTHONPATH": paths})
        )
        if not old["source"].startswith(folder):
            sys.exit(f"{checkout} is not a checkout: Python took {old['source']}")
    for name, ours in new["links"].items():
        other = old["links"][name]
        show(f"{name}, FER {ours['fer']:.2f} and {other['fer']:.2f}", ours["rate"], other["rate"])


def main():
    sections = {part.__name__: part for part in (xdsopl, lengths, fixed, aff3ct, release)}
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"unknown comparison {', '.join(unknown)}; choose from {', '.join(sections)}")
    print(f"{'ours':>64}{'other':>10}{'ratio':>8}")
    for name in sys.argv[1:] or sections:
        part, variable = sections[name], f"TURBOPHASE_{name.upper()}"
        print(part.__doc__)
        if part in (lengths, fixed):
            part()
        elif variable in os.environ:
            part(os.environ[variable])
        else:
            print(f"  not run: set {variable}")


if __name__ == "__main__":
    main()
