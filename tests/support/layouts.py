"""Random matrices, written as people and programs write them.

Each writer takes the rows and a `random.Random`, and gives a file's name and its text.
"""

import json

import numpy as np
import pandas as pd
from support.code_files import alist, lines_of

TITLES = [
    "Parity checks of the (1944, 972) code",
    "Table 3: rate 1/2, 802.11n",
    "Code 7 4",
    "# 1 0 1 1",
    "% made on 2024-01-05",
    "H =",
]


def random_matrix(random, most_rows=7):
    """H with no empty row or column, which the layouts of indices could not show."""
    rows = random.randint(3, most_rows)
    columns = rows + random.randint(2, 9)
    density = random.uniform(0.1, 0.6)
    h = np.array([[random.random() < density for _ in range(columns)] for _ in range(rows)], int)
    for column in np.flatnonzero(~h.any(axis=0)):
        h[random.randrange(rows), column] = 1
    for row in np.flatnonzero(h.sum(axis=1) < 2):
        h[row, random.sample(range(columns), 2)] = 1
    return h


def random_shifts(random):
    z, blocks = random.choice([5, 7, 12, 27]), random_matrix(random) | (random.random() < 0.2)
    return np.where(blocks, [[random.randrange(z) for _ in row] for row in blocks], -1), z


def lifted(shifts, z):
    blocks = [[np.roll(np.eye(z, dtype=int), s, 1) * (s >= 0) for s in row] for row in shifts]
    return np.block(blocks)


def titled(text, random):
    return "".join(f"{title}\n" for title in random.sample(TITLES, random.randint(0, 2))) + text


def nested(rows, random, left="[", right="]"):
    gap, margin = (
        random.choice([", ", ",\n  ", ", // next\n"][: 2 + (left == "{")]),
        random.choice(["", "\n"]),
    )
    body = gap.join(left + ", ".join(map(str, row)) + right for row in rows)
    return left + margin + body + random.choice(["", ","]) * bool(margin) + margin + right


def c(rows, random):
    sizes = random.choice([f"[{len(rows)}][{len(rows[0])}]", "[ROWS][COLS]", "[][COLS]"])
    top = f"/* table 1, 2, 3 */\n#define ROWS {len(rows)}\n#define COLS {len(rows[0])}\n"
    body = nested(rows, random, "{", "}")
    if len(set(map(len, rows))) > 1:
        top, sizes = "", "[][32]"
    elif random.random() < 0.3:
        flat = [entry for row in rows for entry in row]
        body = (
            "{"
            + lines_of((flat[i : i + 8] for i in range(0, len(flat), 8)), ", ").replace("\n", ",\n")
            + "}"
        )
    return "a.h", f"{top}static const int16_t table{sizes} = {body};\n"


def matlab(rows, random):
    gap = random.choice(["; ", ";\n", "\n", "; ...\n", "; % 1 2\n"])
    body = gap.join(random.choice([" ", ", "]).join(map(str, row)) for row in rows)
    name, margin = random.choice(["H", "cfg.B", "base_1_2"]), random.choice(["", "\n"])
    if len(set(map(len, rows))) > 1:
        return "a.m", f"{name} = {{{', '.join(str(list(row)) for row in rows)}}};\n"
    return "a.m", f"% 3 x 6\nrate = 1/2;\n{name} = [{margin}{body}{margin}];\n"


def python(rows, random):
    body = nested(rows, random, *random.choice(["[]", "()"]))
    form = random.choice(["H = {}", "self.B = np.array({}, dtype=np.int8)", "B: list = {}", "{}"])
    return "a.py", '"""Codes 1, 2, 3."""\nimport numpy as np\n' + form.format(body) + "\n"


def in_json(rows, random):
    content = random.choice([rows, {"name": "code 1 2 3", "version": [1, 2], "code": {"H": rows}}])
    return "a.json", json.dumps(content, indent=random.choice([None, 1]))


def printed(rows, random):
    if len(set(map(len, rows))) > 1:
        return "a.txt", titled(lines_of([[str(row)] for row in rows]), random)
    with np.printoptions(linewidth=random.choice([20, 75]), threshold=10**6):
        return "a.txt", titled(random.choice([str, repr])(np.array(rows)), random)


def plain(rows, random):
    return "a.txt", titled(lines_of(rows, random.choice([" ", ",", "\t", ";"])), random)


def labelled(rows, random):
    label, first = random.choice(["c{},", "row {}:", "{}:"]), random.randint(0, 1)
    return "a.txt", titled(
        lines_of([label.format(i), *row] for i, row in enumerate(rows, first)), random
    )


def frame(rows, random):
    table = pd.DataFrame([row + [None] * (max(map(len, rows)) - len(row)) for row in rows])
    table.columns += random.randint(0, 1)
    table.index += random.randint(0, 1)
    if random.random() < 0.4:
        table = table.add_prefix("bit")
    table.index.name = random.choice([None, None, "row"])
    margins = {"header": random.random() < 0.7, "index": random.random() < 0.5}
    return "a.csv", titled(table.to_csv(sep=random.choice(",;\t"), **margins), random)


def markdown(rows, random):
    width = len(rows[0])
    lines = [["", *(f"v{i}" for i in range(width))], ["---"] * (width + 1)]
    lines += [[i, *row] for i, row in enumerate(rows)]
    return "a.md", titled("".join(f"| {' | '.join(map(str, line))} |\n" for line in lines), random)


def latex(rows, random):
    body = random.choice([" \\\\\n", " \\\\ ", " \\\\ \\hline\n"]).join(
        " & ".join(map(str, row)) for row in rows
    )
    return "a.tex", random.choice([body, f"$H = \\begin{{bmatrix}} {body} \\end{{bmatrix}}$\n"])


def octave(rows, random):
    table = np.array(rows)
    body = f"# type: matrix\n# rows: {len(rows)}\n# columns: {len(rows[0])}\n{lines_of(rows)}"
    if random.random() < 0.5:
        body = (
            f"# type: int8 matrix\n# ndims: 2\n{lines_of([table.shape, *table.T.reshape(-1, 1)])}"
        )
    other = "# name: G\n# type: matrix\n# rows: 2\n# columns: 2\n1 0\n0 1\n\n"
    other += "# name: x\n# type: scalar\n0.5\n"
    return "a.mat", f"# Created by Octave\n{other}\n# name: H\n{body}\n"


RAGGED = [c, matlab, python, in_json, printed, plain, labelled, frame]
WRITERS = [*RAGGED, markdown, latex, octave]


def sized(text, sizes, random):
    return "a.txt", titled(lines_of([random.sample(sizes, 2)]) + text, random)


def table_file(random):
    h = random_matrix(random)
    if random.random() < 0.15:
        return h, {}, *sized(lines_of(h, random.choice(["", " ", ","])), h.shape, random)
    return h, {}, *random.choice(WRITERS)(h.tolist(), random)


def shifts_file(random):
    shifts, z = random_shifts(random)
    if random.random() < 0.1:
        file = sized(lines_of(shifts), shifts.shape, random)
    elif random.random() < 0.1:
        text = pd.DataFrame(shifts).replace(-1, np.nan).to_csv(na_rep=random.choice(["", "NaN"]))
        file = "a.csv", text
    else:
        file = random.choice(WRITERS)(shifts.tolist(), random)
    return lifted(shifts, z), {"lifting": z}, *file


def entries_file(random):
    h, first, width = random_matrix(random), random.randint(0, 1), random.randint(2, 3)
    rows = [[row + first, column + first, 1][:width] for row, column in np.argwhere(h).tolist()]
    if random.random() < 0.3:
        random.shuffle(rows)
    keys = random.choice([{}, {"format": "pairs" if width == 2 else "triplets"}])
    if random.random() < 0.2:
        return h, keys, "a.txt", lines_of([[*h.shape, len(rows)][: random.randint(2, 3)], *rows])
    if random.random() < 0.15:
        table = pd.DataFrame(rows, columns=["row", "col", "value"][:width])
        return (
            h,
            keys,
            "a.csv",
            table[["col", "row", "value"][:width]].to_csv(index=random.random() < 0.5),
        )
    return h, keys, *random.choice(WRITERS)(rows, random)


def lists_file(random):
    h, first = random_matrix(random, 12), random.randint(0, 1)
    rows = [(np.flatnonzero(row) + first).tolist() for row in h]
    keys = random.choice([{}, {"format": "lists"}])
    if random.random() < 0.15:
        return h, keys, *sized(lines_of(rows), h.shape, random)
    if random.random() < 0.15:
        return h, keys, *plain([[len(row), *row] for row in rows], random)
    if random.random() < 0.5:
        return h, keys, *random.choice(RAGGED)(rows, random)
    padding, width = random.choice([first - 1, -1]), max(map(len, rows))
    rows = [row + [padding] * (width - len(row)) for row in rows]
    return h, keys, *random.choice(WRITERS)(rows, random)


def alist_file(random):
    h, first = random_matrix(random), random.randint(0, 1)
    lines = [
        list(map(int, line.split()))
        for line in alist(h, row_section=random.random() < 0.7).splitlines()
    ]
    padding = random.choice([[], [-1], [0]])
    lists = [[x for i in line for x in ([i - 1 + first] if i else padding)] for line in lines[4:]]
    return h, {}, *plain(lines[: random.choice([2, 4, 4])] + lists, random)


FILES = [table_file, shifts_file, entries_file, lists_file, alist_file]
