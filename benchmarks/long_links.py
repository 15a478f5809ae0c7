"""Three long links with default receivers, for `peers.py`, which runs this in two checkouts.

    python benchmarks/long_links.py DVB_S2_MATRIX.npz

It prints a JSON object, and uses only what the first release had.
"""

import json
import sys
import time

import scipy.sparse

from turbophase import receiver
from turbophase.channels import Awgn, Link, Wiener
from turbophase.codes import Code, load_code
from turbophase.receiver.phase import Known, Trellis
from turbophase.sims.chain import Chain


def measure(code, link, channel, module, ebn0_db, frames):
    chain = Chain(code, link, channel, receiver.Receiver(phase=module), seed=1)
    chain.simulate(ebn0_db, 0, 1)
    times = []
    for _ in range(2):
        start = time.process_time()
        outcomes = chain.simulate(ebn0_db, 0, frames)
        times.append(time.process_time() - start)
    return {"rate": frames / min(times), "fer": (outcomes.bit_errors[:, -1] > 0).mean()}


def main():
    dvb, nr = Code(scipy.sparse.load_npz(sys.argv[1])), load_code("5g-nr", k=8448, n=12672)
    apsk = Link(modulation="16apsk", pilot_period=1476, pilot_block=36)
    qam = Link(modulation="64qam", pilot_period=32)
    links = {
        "DVB-S2 QPSK, known phase": (dvb, Link(modulation="qpsk"), Awgn(), Known(), 1.4, 96),
        "DVB-S2 16APSK, trellis": (dvb, apsk, Wiener(sigma_deg=0.3), Trellis(), 4.4, 48),
        "5G 64QAM, trellis": (nr, qam, Wiener(sigma_deg=1), Trellis(), 9.5, 128),
    }
    results = {name: measure(*link) for name, link in links.items()}
    print(json.dumps({"source": receiver.__file__, "links": results}))


if __name__ == "__main__":
    main()
