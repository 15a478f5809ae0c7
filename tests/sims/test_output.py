"""Tables, figures and the commands that make them."""

import csv
import io
import json
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.campaigns import TOML, cli, made_up

from turbophase import sims
from turbophase.sims.report.tables import csv_table, latex_table, text_table

AWKWARD = ["=1+1", " +SUM(A1)", "@x", "-2", "_hidden", r"$\frac$ 50% & #1", 'a,"b"\nc', "[1] ~^"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    text = TOML.replace("[2.0, 3.5]", "[2, 3, 4, 12]").replace("levels = 32", "levels = [16, 32]")
    (folder / "e.toml").write_text(text)
    return folder / "r.h5", cli("run", folder / "e.toml", "-o", folder / "r.h5", "--workers", 1)


def test_a_run_ends_with_a_table_a_file_and_a_figure(finished):
    path, result = finished
    assert result.exit_code == 0
    assert result.stdout == f"{sims.load_results(path)}\n"
    assert len(result.stdout.splitlines()) == 1 + 8
    assert "8/8" in result.stderr
    assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_csv_and_json_hold_the_same_points(finished):
    path, _ = finished
    rows = list(csv.DictReader(io.StringIO(cli("export", path).stdout)))
    records = json.loads(cli("export", path, "--json").stdout)
    assert records == sims.load_results(path).records()
    columns = [
        "label",
        "ebn0_db",
        "frames",
        "frame_errors",
        "bits",
        "bit_errors",
        "ber",
        "fer",
        "seconds",
    ]
    assert list(rows[0])[:9] == columns
    for row, record in zip(rows, records, strict=True):
        assert [float(row[key]) for key in columns[1:]] == [record[key] for key in columns[1:]]


@pytest.mark.parametrize(
    ("arguments", "name", "start"),
    [
        (["plot", "--fer"], "f.svg", b"<?xml"),
        (["plot", "--iterations", "--ebn0-db", 3], "f.pdf", b"%PDF"),
        (["compare", "--ber", 0.02], "f.png", b"\x89PNG"),
        (["Compare", "--BER", 0.02, "--x", "levels"], "f.svg", b"<?xml"),
        (["plot", "--x", "levels", "--esn0_db", 2.47], "f.svg", b"<?xml"),
        (
            ["replay", "--label", "trellis levels=16", "--esn0-db", 11.47, "--frame", 3],
            "f.svg",
            b"<?xml",
        ),
    ],
)
def test_each_command_draws_in_the_format_named(finished, tmp_path, arguments, name, start):
    assert cli(*arguments, finished[0], "-o", tmp_path / name).exit_code == 0
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plot", "-o", "figure.bmp"], ".png, .svg, .pdf"),
        (["plot", "--label", "trellis levels=3"], "choose from"),
        (["plot", "--iterations", "--ebn0-db", 5], "choose from 2, 3, 4, 12"),
        (["replay"], "name a curve"),
        (["replay", "--label", "trellis levels=16", "--ebn0-db", 12], "no failed frame"),
        (["compare", "--ber", 2], "between 0 and 1"),
    ],
)
def test_a_mistaken_option_is_explained(finished, arguments, message):
    result = cli(*arguments, finished[0])
    assert result.exit_code == 2
    assert message in result.stderr


def test_compare_says_the_same_in_each_format(finished):
    def table(form):
        return cli("compare", finished[0], "--fer", 0.3, "--format", form).stdout

    best = json.loads(table("json"))[0]
    assert float(next(csv.DictReader(io.StringIO(table("csv"))))["ebn0_db"]) == best["ebn0_db"]
    assert f"{best['label']} & {best['ebn0_db']:.2f} &" in table("latex")
    assert f"{best['label']}   {best['ebn0_db']:.2f}" in table("text")


def test_a_point_without_errors_is_a_bound_off_the_curve():
    results = made_up("x", {2: 100, 3: 10, 4: 0}, frames=1000)
    axes = sims.plot(results).axes[0]
    curve, bound = axes.lines[:2]
    assert curve.get_xydata().tolist() == [[2, 0.01], [3, 0.001]]
    assert bound.get_marker() == "v"
    assert bound.get_xydata().tolist() == [[4, pytest.approx(1 - 0.025**0.001)]]
    bars = np.array(axes.collections[0].get_segments())[:, :, 1]
    assert bars.tolist() == [[r["ber_low"], r["ber_high"]] for r in results.records()[:2]]


def test_the_iteration_plot_ends_at_the_points_rate(finished):
    results = sims.load_results(finished[0])["trellis levels=32"]
    line = sims.plot_iterations(results, ebn0_db=3).axes[0].lines[0]
    assert line.get_xydata()[-1].tolist() == [10, results.records()[1]["ber"]]


def test_labels_are_drawn_as_they_are(tmp_path):
    results = [made_up(label, {2: 100, 3: 1}, frames=1000) for label in AWKWARD]
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        sims.plot(results, tmp_path / "a.svg")
        sims.plot_comparison(sims.compare(results), tmp_path / "b.svg")
    for name in ("a.svg", "b.svg"):
        texts = {text.strip() for text in ElementTree.parse(tmp_path / name).getroot().itertext()}
        assert {label.replace("\n", " ").strip() for label in AWKWARD} <= texts


@given(st.sampled_from(AWKWARD) | st.text())
def test_a_label_stays_text_in_csv_and_on_a_terminal(label):
    rows = [{"label": label, "ebn0_db": -1.5}]
    _, (cell, number) = csv.reader(io.StringIO(csv_table(rows)))
    assert not cell.lstrip().startswith(tuple("=+-@"))
    assert number == "-1.5"
    assert not label.isprintable() or cell in (label, "'" + label)
    assert all(line.isprintable() for line in text_table(rows).split("\n", 1))


def test_a_label_stays_text_in_latex():
    table = latex_table([{"a_b": r"[\input{x}] $1 & 5% ~^#", "n": 3}])
    assert r"a\_b & n \\" in table
    assert (
        r"{[}\textbackslash{}input\{x\}{]} \$1 \& 5\% \textasciitilde{}\textasciicircum{}\# & 3 \\"
    ) in table


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from turbophase.sims.cli import main; main(['--help'], standalone_mode=False);"
        "assert not {'numpy', 'pydantic', 'h5py', 'matplotlib'} & set(sys.modules)"
    )
    assert b"compare" in subprocess.check_output([sys.executable, "-c", script])


def test_every_public_name_resolves_and_is_documented():
    assert all(getattr(sims, name).__doc__ for name in sims.__all__)
