"""GNU Radio's DVB-S2 frames. Run by a Python that has GNU Radio, this prints the stored digests.

With arguments, it is a transmitter: MODCOD FRAME PILOTS BBFRAMES.npy SYMBOLS.npy.
"""

import hashlib
import sys
import tempfile
from pathlib import Path

import numpy as np

RATES = {
    "qpsk": "1/4 1/3 2/5 1/2 3/5 2/3 3/4 4/5 5/6 8/9 9/10",
    "8psk": "3/5 2/3 3/4 5/6 8/9 9/10",
    "16apsk": "2/3 3/4 4/5 5/6 8/9 9/10",
    "32apsk": "3/4 4/5 5/6 8/9 9/10",
}
S2X_RATES = {
    "normal": "13/45 9/20 11/20 26/45 28/45 23/36 25/36 13/18 7/9 90/180 96/180 100/180 104/180"
    " 116/180 124/180 128/180 132/180 135/180 140/180 154/180 18/30 20/30 22/30",
    "short": "11/45 4/15 14/45 7/15 8/15 26/45 32/45",
}
# A few frames of any size. GNU Radio drops what is left over.
STREAM = np.frombuffer(hashlib.shake_128(b"dvb-s2").digest(2 * 64800), np.uint8) & 1


def frame_cases():
    """(MODCOD, frame, pilots, Gold code)."""
    for modulation, rates in RATES.items():
        for rate in rates.split():
            for frame in ("normal",) if rate == "9/10" else ("normal", "short"):
                yield from ((f"{modulation}-{rate}", frame, pilots, 0) for pilots in (0, 1))
    yield from (("qpsk-1/2", "normal", 1, gold_code) for gold_code in (1, 131070, 262141))


def code_cases():
    """(frame, rate) of DVB-S2X."""
    return [(frame, rate) for frame, rates in S2X_RATES.items() for rate in rates.split()]


def digest(values):
    """Of bits, or of symbols to one part in 10,000."""
    parts = np.rint(1e4 * np.stack([values.real, values.imag]).astype(float))
    return hashlib.sha256(parts.astype("<i4").tobytes()).hexdigest()[:16]


def _run(stages, bits, dtype):
    from gnuradio import blocks, gr

    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in"), Path(folder, "out")
        np.asarray(bits, np.uint8).tofile(source)
        graph, sink = gr.top_block(), blocks.file_sink(np.dtype(dtype).itemsize, str(target))
        graph.connect(blocks.file_source(1, str(source), False), *stages, sink)
        graph.run()
        sink.close()
        return np.fromfile(target, dtype)


def _coder(frame, rate):
    from gnuradio import dtv

    size = getattr(dtv, f"FECFRAME_{frame.upper()}"), getattr(dtv, "C" + rate.replace("/", "_"))
    keys = dtv.STANDARD_DVBS2, *size
    ldpc = dtv.dvb_ldpc_bb(*keys, dtv.MOD_OTHER)
    return size, [dtv.dvb_bbscrambler_bb(*keys), dtv.dvb_bch_bb(*keys), ldpc]


def gnuradio_words(frame, rate, bits):
    return _run(_coder(frame, rate)[1], bits, np.uint8)


def gnuradio_symbols(modcod, frame, pilots, gold_code, bits):
    from gnuradio import dtv

    modulation, rate = modcod.split("-")
    size, stages = _coder(frame, rate)
    keys = *size, getattr(dtv, f"MOD_{modulation.upper()}")
    stages += [
        dtv.dvbs2_interleaver_bb(*keys),
        dtv.dvbs2_modulator_bc(*keys, dtv.INTERPOLATION_OFF),
        dtv.dvbs2_physical_cc(*keys, dtv.PILOTS_ON if pilots else dtv.PILOTS_OFF, gold_code),
    ]
    return _run(stages, bits, np.complex64)[::2]  # every second output is zero


def _print_digests():
    from gnuradio import gr

    print(f"# Digests of the output of gnuradio.dtv {gr.version()}, by support/gnuradio_frames.py.")
    print("# Columns: the case, the length of the output, its digest.")
    for case in frame_cases():
        symbols = gnuradio_symbols(*case, STREAM)
        print(*case, len(symbols), digest(symbols))
    for case in code_cases():
        words = gnuradio_words(*case, STREAM)
        print(*case, len(words), digest(words))


if __name__ == "__main__":
    if len(sys.argv) == 1:
        _print_digests()
    else:
        modcod, frame, pilots, source, target = sys.argv[1:]
        np.save(target, gnuradio_symbols(modcod, frame, int(pilots), 0, np.load(source)))
