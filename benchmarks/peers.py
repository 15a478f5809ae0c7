"""Long codes and fixed point, beside other simulators, the first release, and our own short code.

    python benchmarks/peers.py [xdsopl lengths fixed aff3ct release]

A comparison is skipped unless its variable is set:

    TURBOPHASE_XDSOPL   the `testbench` binary of github.com/xdsopl/LDPC
    TURBOPHASE_AFF3CT   the `aff3ct` binary, version 3 or later, built with all precisions
    TURBOPHASE_RELEASE  a checkout of commit 6edf16a

The two sides of a ratio take turns on one core, and the best turn of each counts. xdsopl's bench
times its decoder by the wall clock, so run this on an idle machine. It decodes 32 frames in the
8-bit lanes of AVX2 until all are right, from LLRs that are integers already.
"""

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse
from common import CODE, cpu_seconds

from turbophase.channels import Awgn, Link
from turbophase.codes import load_code, save_code
from turbophase.core.lanes import buffer
from turbophase.core.vector import LANES
from turbophase.receiver import Decoder, Receiver
from turbophase.receiver.decoder.decoder import bind
from turbophase.receiver.decoder.graph import make_record
from turbophase.receiver.decoder.queueing import enqueue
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


def noisy_llrs(code, frames, ebn0_db):
    rng, mean = np.random.default_rng(0), np.float32(4 * code.rate * 10 ** (ebn0_db / 10))
    words = code.encode(rng.integers(2, size=(frames, code.k))).take(code.sent_positions, axis=1)
    llr = mean * (1 - 2 * words.astype(np.float32))
    return llr + np.sqrt(2 * mean) * rng.standard_normal(llr.shape, np.float32)


def node_rate(code, frames, ebn0_db, **keys):
    """The decoder as a simulation runs it, from float32 LLRs in lanes to decisions."""
    decoder, llr = Decoder(**keys), noisy_llrs(code, frames, ebn0_db)
    node, queue = bind(decoder, code), buffer(frames // LANES, code.n)

    def rate():
        queue[:] = 0
        enqueue(llr, code.sent_positions.astype(np.uint32), queue)
        record = make_record(frames, code.n, 1, decoder.iterations)
        return frames / cpu_seconds(node.drain, queue, record)

    rate()
    return rate


def decoder_rate(code, frames, ebn0_db, **keys):
    """Through `Decoder.decode`, from float32 LLRs in rows to bits and float32 posteriors."""
    decoder, llr = Decoder(**keys), noisy_llrs(code, frames, ebn0_db)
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
    # Its unit and its offset are 0.36 here: half an LLR, by a noise estimate that is 1.44 dB low.
    keys = FIXED | {"llr_step": 0.36, "offset": 0.36}
    chain = chain_rate(code, "qpsk", 512, ebn0_db, 25, **keys)
    alone = (
        rate(load_code(DVB), 96, 1.4, iterations=25, **keys) for rate in (node_rate, decoder_rate)
    )
    chain, node, decoder, other = best(chain, *alone, theirs)
    show("our whole chain, 6 bits", chain, other)
    show("our decoder alone, to decisions", node, other)
    show("Decoder.decode, with posteriors in rows", decoder, other)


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
        rates = best(*(node_rate(*pair, -2, **keys) for pair in codes.values()), turns=5)
        times = 1e9 / (rates * 40 * [code.h.nnz for code, _ in codes.values()])
        for name, time in list(zip(codes, times, strict=True))[1:]:
            show(f"{name}, {schedule}", time, times[0], "ns for an edge")


def fixed():
    """Our decoder alone on the (3,6) code of length 4000 at 2 dB: 6 bits beside floating point"""
    for schedule in ("flooding", "layered"):
        for rate, name in [(node_rate, "to decisions"), (decoder_rate, "Decoder.decode")]:
            both = (keys | {"schedule": schedule} for keys in (FIXED, MIN_SUM))
            rates = (rate(load_code(CODE), 1024, 2, **keys) for keys in both)
            show(f"{schedule} offset min-sum, {name}", *best(*rates, turns=5))


def aff3ct(binary):
    """The chain on the (3,6) code of length 4000 at 2 dB, beside AFF3CT's with the zero word"""
    code, layered = load_code(CODE), "--dec-type BP_HORIZONTAL_LAYERED --dec-simd INTER"
    min_sum, fast = {"rule": "min-sum", "schedule": "layered"}, "--dec-implem MS --qnt-implem FAST"
    cases = {  # frames, our keys, and its fastest options for the same decoder
        "flooding sum-product": (
            1024,
            {},
            "--dec-type BP_FLOODING --dec-simd INTRA --dec-implem SPA",
        ),
        "layered sum-product": (2048, {"schedule": "layered"}, f"{layered} --dec-implem SPA"),
        "layered min-sum": (4096, min_sum, f"{layered} --dec-implem MS"),
        "layered min-sum, 16-bit lanes": (
            4096,
            min_sum | {"message_bits": 10},
            f"{layered} {fast} -p 16",
        ),
        "layered min-sum, 8-bit lanes": (
            8192,
            min_sum | {"message_bits": 6},
            f"{layered} {fast} -p 8",
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        save_code(code, matrix := Path(folder, "h.alist"))

        def seconds(frames, options):
            common = (
                f"-C LDPC -K {code.k} -N {code.n} -m 2 -M 2 -t 1 -n {frames} -e {frames} -i 20"
                " --src-type AZCW --chn-implem FAST --mdm-implem FAST"
            )
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            output(binary, *common.split(), *options.split(), "--dec-h-path", matrix)
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

        def theirs(frames, options):
            start = seconds(64, options)  # its start does not count
            return lambda: frames / (seconds(64 + frames, options) - start)

        for name, (frames, keys, options) in cases.items():
            ours = chain_rate(code, "bpsk", frames, 2, 20, **keys)
            show(name, *best(ours, theirs(frames, options), turns=2))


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
