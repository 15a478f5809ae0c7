import json

import pytest
from click.testing import CliRunner

from turbophase.codes import load_code
from turbophase.sims.cli import main


@pytest.fixture
def code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(main, ["code", *line.split()])


def test_list_shows_names_that_load(code):
    names = [line.split()[0] for line in code("list").stdout.splitlines()]
    assert sum(name.startswith("802.11n") for name in names) == 12
    for name in set(names) - {"peg", "qc", "5g-nr"}:
        assert load_code(name).name == name


def test_info_gives_the_true_rate_of_a_matrix_with_redundant_rows(code):
    facts = json.loads(code("info gallager-3-6-96 --punctured 0-5 --json").stdout)
    expected = {"n": 96, "k": 50, "checks": 48, "rank": 46, "edges": 288, "punctured": 6}
    assert facts.items() >= expected.items()
    assert facts["rate"] == 50 / 90
    assert "96 of degree 3" in code("info gallager-3-6-96").stdout


@pytest.mark.parametrize(("flag", "k"), [("--k 1e3", 1000), ("--payload 1e3", 1016)])
def test_a_size_may_be_typed_with_an_exponent(code, flag, k):
    assert json.loads(code(f"info 5g-nr {flag} --rate 1/2 --json").stdout)["k"] == k
    assert "not a whole number" in code(f"info 5g-nr {flag[:-3]}2.5 --rate 1/2").stderr


def test_info_reads_the_code_of_an_experiment(code, tmp_path):
    table = '[code]\nname = "peg"\nn = 100\nchecks = 50\ndegrees = { 2 = 0.5, 3 = 0.5 }'
    (tmp_path / "run.toml").write_text(table)
    assert json.loads(code("info run.toml --json").stdout)["edges"] == 250


def test_convert_never_overwrites_silently(code, tmp_path):
    (tmp_path / "h.alist").write_text("mine")
    result = code("convert regular-3-6-96 h.alist")
    assert (result.exit_code, (tmp_path / "h.alist").read_text()) == (2, "mine")
    assert code("convert regular-3-6-96 h.alist --overwrite").exit_code == 0
    assert load_code("h.alist") == load_code("regular-3-6-96")
    assert [path.name for path in tmp_path.iterdir()] == ["h.alist"]


def test_convert_never_loses_puncturing_silently(code, tmp_path):
    result = code("convert 5g-bg2-8 h.alist")
    assert result.exit_code == 2
    assert "16 punctured bits" in result.stderr
    assert not (tmp_path / "h.alist").exists()
    assert code("convert 5g-bg2-8 h.npz").exit_code == 0
    assert load_code("h.npz") == load_code("5g-bg2-8")
    assert code("convert h.npz h.alist --matrix-only").exit_code == 0
    with pytest.warns(UserWarning, match="never sends"):
        assert load_code("h.alist").punctured.size == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("info 802.11n-648-4/5", "802.11n-648-5/6"),
        ("info absent.alist", "no such file"),
        ("convert regular-3-6-96 h.txt", "must end in"),
        ("convert regular-3-6-96 absent/h.alist", "cannot be written"),
    ],
)
def test_a_mistake_exits_2_with_one_message(code, line, message):
    result = code(line)
    assert result.exit_code == 2
    assert message in result.stderr
    assert result.stderr.count("\n") == 1


def test_counts_may_be_typed_with_an_exponent(code):
    assert json.loads(code("info 5g-nr --k 1e2 --n 2.0e2 --json").stdout)["k"] == 100
    assert "not a whole number" in code("info 5g-nr --k 100.5 --n 200").stderr
