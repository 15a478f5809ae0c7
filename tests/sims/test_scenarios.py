import pytest
from support.campaigns import TOML, cli, counts, small

from turbophase.channels import Awgn, Link, Wiener
from turbophase.core import InputError
from turbophase.receiver import Receiver
from turbophase.receiver.phase import Known, Trellis
from turbophase.sims import (
    Scenario,
    compare,
    load_experiment,
    load_results,
    plot,
    plot_comparison,
    run,
)

TABLES = """
[[scenario]]
label = "plain"

[[scenario]]
label = "8PSK"
ebn0_db = { start = 0, stop = 6, step = 2 }
code.name = "regular-3-6-240"
link.modulation = "8psk"
channel.frequency_offset = 0.001

[[scenario]]
label = "coherent"
channel.kind = "awgn"
"""

SCENARIOS = [
    Scenario(label="plain"),
    Scenario(
        label="8PSK",
        ebn0_db=[0, 2, 4, 6],
        code="regular-3-6-240",
        link=Link(modulation="8psk", pilot_period=10),
        channel=Wiener(sigma_deg=6, frequency_offset=0.001),
    ),
    Scenario(label="coherent", channel=Awgn()),
]


def load(tmp_path, tables):
    (tmp_path / "e.toml").write_text(TOML + tables)
    return load_experiment(tmp_path / "e.toml")


def test_a_scenarios_keys_are_laid_over_those_at_the_top(tmp_path):
    assert load(tmp_path, TABLES).setups == small(scenario=SCENARIOS).setups


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('label = "plain"', "", r"scenario\]\] 1: the key 'label' is missing"),
        ("link.modulation", "link.modulaton", r"2: \[link\]: .*did you mean 'modulation'"),
        ("channel.kind", "chanel.kind", "did you mean 'channel'"),
        ('code.name = "regular-3-6-240"', "", "8PSK.*whole symbols"),
        ('code.name = "regular-3-6-240"', "code = 3", "one table"),
        ('"coherent"', '"plain"', "2 curves have the label"),
    ],
)
def test_a_mistake_in_a_scenario_is_placed(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, TABLES.replace(old, new))


def test_each_scenario_has_its_own_ranking_and_panel(tmp_path):
    receivers = [Receiver(phase=Trellis(levels=32)), Receiver(phase=Known())]
    options = {"workers": 1, "progress": False}
    experiment = small(receiver=receivers, ebn0_db=[0, 2, 3.5], scenario=SCENARIOS[:2])
    run(experiment, tmp_path / "r.h5", **options)
    results = load_results(tmp_path / "r.h5")

    alone = counts(run(small(ebn0_db=[0, 2, 3.5]), **options))
    named = {"label": "trellis levels=32, plain", "scenario": "plain"}
    assert counts(results[named["label"]]) == [{**record, **named} for record in alone]
    assert results["known, 8PSK"].arrays()["ebn0_db"].tolist() == [0, 2, 4, 6]

    rows = compare(results, fer=0.4)
    assert [row["label"] for row in rows[::2]] == ["known, plain", "known, 8PSK"]
    for best, other in (rows[:2], rows[2:]):
        assert (best["loss_db"], other["loss_db"]) == (0, other["ebn0_db"] - best["ebn0_db"])
    assert "8PSK      trellis levels=32 " in cli("compare", tmp_path / "r.h5", "--fer", 0.4).stdout
    assert len(plot_comparison(rows).axes) == 4

    figure = plot(results)
    assert [axes.get_title() for axes in figure.axes] == ["plain", "8PSK"]
    assert len({axes.lines[0].get_color() for axes in figure.axes}) == 1
    assert [t.get_text() for t in figure.legends[0].get_texts()][:2] == [
        "trellis levels=32",
        "known",
    ]
