"""The nine AR4JA codes of CCSDS 131.0-B, for deep space."""

import numpy as np

from .draft import Draft
from .lifting import lift
from .tables import table_lines

_MESSAGE_BLOCKS = {"1/2": 2, "2/3": 4, "4/5": 8}
AR4JA_CODES = [f"ar4ja-{k}-{rate}" for k in (1024, 4096, 16384) for rate in _MESSAGE_BLOCKS]

# H of rate 4/5 in blocks of M x M, each a sum of the permutations Π_k, with Π_0 the identity. The
# lower rates have its last columns.
_BLOCKS = (
    "-        -        -        -        -       -        -  -    0  -    0+1",
    "21+22+23 0        15+16+17 0        9+10+11 0        0  0    -  0    2+3+4",
    "0        24+25+26 0        18+19+20 0       12+13+14 0  5+6  -  7+8  0",
)


def ar4ja(k: int, rate: str) -> Draft:
    """The code for k information bits. Its last M columns are punctured.

    Π_k is four circulants: the quarter j of its rows meets the quarter θ_k + j of its columns.
    """
    m, width = k // _MESSAGE_BLOCKS[rate], _MESSAGE_BLOCKS[rate] + 3
    table = [[int(number) for number in line.split()] for line in table_lines("ar4ja.txt")]
    permutations = {0: [0] * 5} | {line[1]: line[2:] for line in table if line[0] == m}
    circulants = []
    for row, blocks in enumerate(_BLOCKS):
        for column, block in enumerate(blocks.split()[-width:]):
            for term in block.split("+") if block != "-" else ():
                theta, *phi = permutations[int(term)]
                circulants += [
                    (4 * row + j, 4 * column + (theta + j) % 4, phi[j]) for j in range(4)
                ]
    rows, columns, shifts = np.array(circulants).T
    return Draft(
        lift(rows, columns, shifts, (12, 4 * width), m // 4),
        punctured=np.arange((width - 1) * m, width * m),
        message_positions=np.arange(k),
    )
