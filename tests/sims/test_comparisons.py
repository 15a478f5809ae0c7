"""Comparisons across gaps and along swept settings, and the columns that only some curves have."""

import dataclasses
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.campaigns import made_up

from turbophase.core import InputError
from turbophase.sims import Results, compare, plot, plot_comparison
from turbophase.sims.analysis.view import curves_of
from turbophase.sims.report.latex import latex_text
from turbophase.sims.report.summaries import summary_html


def curve(label, failures, *, offset=-3.0103, frames=1000, sums=None, facts=None, **tables):
    (made,) = curves_of(made_up(label, failures, frames=frames))
    points = [
        dataclasses.replace(
            point,
            facts={"esn0_db": point.ebn0_db + offset, **(facts or {})},
            counts=dataclasses.replace(point.counts, sums=sums or {}),
        )
        for point in made.points
    ]
    return dataclasses.replace(made, points=tuple(points), settings=made.settings | tables)


def waterfall(points, frames=20_000):
    """A FER that is a Gaussian tail, with half of the frames lost at 2 dB."""
    failures = {x: round(frames * NormalDist(0, 0.2).cdf(2 - x)) for x in points}
    return Results([curve("x", failures, frames=frames)])


def test_an_interval_that_misses_the_true_crossing_is_flagged():
    rng, missed, flagged_narrow = np.random.default_rng(1), 0, 0
    for _ in range(150):
        target, gap = 10 ** rng.uniform(-2, -0.3), rng.choice([0.05, 0.1, 0.3, 0.5, 1])
        truth = 2 - NormalDist(0, 0.2).inv_cdf(target)
        points = round(truth - gap * rng.uniform(), 3) + gap * np.arange(-1, 3)
        (row,) = compare(waterfall(points.tolist()), fer=target)
        misses = truth > row["ebn0_high"] + 0.01
        assert not misses or row["note"]
        missed += misses and "wide gap" in row["note"]
        flagged_narrow += gap <= 0.1 and "wide gap" in row["note"]
    assert missed > 20
    assert not flagged_narrow


def test_the_flag_says_where_to_add_a_point():
    (row,) = compare(waterfall([1.8, 2.6]), fer=0.1)
    assert row["ebn0_db"] < 2.1
    assert float(row["note"].split()[-2]) == pytest.approx(2.256, abs=0.1)


def test_compare_gives_esn0_and_bits_and_takes_a_searchs_target():
    failures = {2: 100, 2.2: 1}
    fixed = curve("fixed", failures, facts={"memory_bits": 6000})
    searched = dataclasses.replace(curve("old", failures), search={"fer": 0.01, "within_db": 0.1})
    rows = compare(Results([fixed, searched]))
    assert [(row["metric"], row["target"]) for row in rows] == [("fer", 0.01)] * 2
    assert rows[0]["esn0_db"] == pytest.approx(2.1 - 3.0103)
    assert [row["memory_bits"] for row in rows] == [6000, 32 * (4 * 110 + 600)]


def test_records_show_facts_and_sums():
    sums = {"ldpc_frame_errors": 50, "ldpc_bit_errors": 200, "retries": 7}
    sums["module_arithmetic"] = 9_000_000
    outer = curve("x", {2: 10}, sums=sums, facts={"assumed_sigma_deg": 0.4})
    results = Results([dataclasses.replace(outer, information_bits=90), curve("y", {2: 10})])
    record, other = results.records()
    assert (record["bits"], record["ber"]) == (90_000, 100 / 90_000)
    assert (record["ldpc_fer"], record["ldpc_ber"], record["retries"]) == (0.05, 0.002, 7)
    assert (record["assumed_sigma_deg"], record["module_arithmetic"]) == (0.4, 100)
    assert other["module_arithmetic"] == pytest.approx(100 * 110 * 2 / 100)
    assert "ldpc_fer" not in other
    assert "before BCH  retries" in str(results)


def swept():
    """Two receivers that need 2 + σΔ/10 dB and 0.1 dB more for FER 0.1, and one without σΔ."""
    curves = [curve("known", {2: 200, 2.2: 50}, channel={"kind": "awgn"})]
    for sigma in (6, 2, 4):
        for name, loss in (("a N=8", 0), ("a N=16", 0.1)):
            failures = {x: round(100 * 4 ** (2 + sigma / 10 + loss - x)) for x in (2, 3)}
            tables = {"channel": {"kind": "wiener", "sigma_deg": sigma}, "module": {"n": name}}
            tables["revisions"] = {"phase": 1} if sigma == 2 else {}
            curves.append(curve(f"{name}, sigma_deg={sigma}", failures, **tables))
    return Results(curves)


def test_the_penalty_plot_has_a_line_for_each_receiver():
    rows = compare(swept(), fer=0.1, x="Sigma-Deg")
    losses = [row["loss_db"] for row in rows]
    assert losses == pytest.approx([0, *[0, 0.1] * 3], abs=0.01)
    figure = plot_comparison(rows)
    assert [t.get_text() for t in figure.legends[0].get_texts()] == ["known", "a N=8", "a N=16"]
    level, first, second = (line.get_xydata() for line in figure.axes[0].lines)
    assert level[0, 1] == pytest.approx(2.1)
    assert first == pytest.approx(np.array([[2, 2.2], [4, 2.4], [6, 2.6]]), abs=0.01)
    assert second[:, 1] == pytest.approx(first[:, 1] + 0.1, abs=0.01)


def test_a_curve_from_before_a_revision_stays_out_of_the_line():
    curves = curves_of(swept())
    old = dataclasses.replace(curves[1], label="a N=8, sigma_deg=6 [old]")
    rows = compare(Results([*curves, old]), fer=0.1, x="sigma_deg")
    assert [row["series"] for row in rows].count("a N=8") == 3


def test_rates_are_drawn_against_a_setting_for_each_ebn0():
    figure = plot(swept(), metric="fer", x="channel.sigma_deg")
    lines = dict(zip(figure.legends[0].get_texts(), figure.axes[0].lines, strict=True))
    drawn = {text.get_text(): line.get_xydata().tolist() for text, line in lines.items()}
    assert drawn["a N=8, Eb/N0 3 dB"] == [[2, 0.033], [4, 0.044], [6, 0.057]]
    assert len(drawn) == 5
    assert len(plot(swept(), x="sigma_deg", ebn0_db=3).axes[0].lines) == 2
    (first, _) = plot(swept(), metric="fer", x="sigma_deg", esn0_db=-0.01).axes[0].lines
    assert first.get_xydata().tolist() == drawn["a N=8, Eb/N0 3 dB"]


def test_a_modcod_brings_its_link_along():
    curves = [
        curve(f"x, {m}", {2: 200, 2.2: 50}, standard={"modcod": m}, link={"modulation": m[:4]})
        for m in ("qpsk-1/2", "qpsk-2/3", "8psk-2/3")
    ]
    (axes,) = plot_comparison(compare(Results(curves), fer=0.1, x="modcod")).axes
    assert [label.get_text() for label in axes.get_xticklabels()][::2] == ["qpsk-1/2", "8psk-2/3"]
    assert [len(line.get_xdata()) for line in axes.lines] == [3]


def test_the_axis_is_the_ratio_that_was_typed_or_asked_for():
    typed = Results([curve("x", {4.0103: 100, 5.0103: 10})])
    for results, x, label, first in [
        (typed, None, "Es/N0 (dB)", 1),
        (typed, "ebn0", "Eb/N0 (dB)", 4.0103),
        (swept(), None, "Eb/N0 (dB)", 2),
        (swept(), "esn0_db", "Es/N0 (dB)", -1.0103),
    ]:
        axes = plot(results, x=x).axes[0]
        assert (axes.get_xlabel(), axes.lines[0].get_xdata()[0]) == (label, first)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"x": "sigma"}, "did you mean 'sigma_deg'"),
        ({"x": "phase"}, "not swept; the curves differ in channel.kind, channel.sigma_deg"),
        ({"x": "sigma_deg", "ebn0_db": 7}, "no curve has a point at 7 dB; choose from 2, 2.2, 3"),
        ({"x": "sigma_deg", "labels": ["known"]}, "differ in no setting"),
        ({"x": "esn0_db", "ebn0_db": 2}, "chooses a point"),
    ],
)
def test_a_mistaken_axis_is_explained(keys, message):
    with pytest.raises(InputError, match=message):
        plot(swept(), **keys)


def test_latex_sets_greek_signs_and_accents():
    assert latex_text("σΔ ≤ 6°, µ² Çelik 中") == (
        r"$\sigma\Delta$ $\leq$ 6$^\circ$, $\mu$\textsuperscript{2} \c{C}elik {[}U+4E2D{]}"
    )
    assert latex_text("$σ") == r"\$$\sigma$"


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text(st.characters(min_codepoint=32, max_codepoint=0x2300)))
def test_any_label_is_balanced_ascii_in_latex(label):
    text = latex_text(label)
    assert text.isascii()
    bare = text.replace(r"\$", " ").replace(r"\{", " ").replace(r"\}", " ")
    assert bare.count("{") == bare.count("}")
    assert bare.count("$") % 2 == 0
    assert "$$" not in bare


def test_a_label_stays_text_in_html():
    table = summary_html(Results([curve("<b>&", {2: 10})]).records())
    assert ">&lt;b&gt;&amp;</td>" in table
