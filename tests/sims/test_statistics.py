import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest
from support.campaigns import counts_of, made_up

from turbophase.core import InputError
from turbophase.sims import compare
from turbophase.sims.analysis.comparing import pareto_front
from turbophase.sims.results.statistics import ber_interval, fer_interval

K = 2000
frames = st.lists(st.sampled_from([0, 0, 0, 1, 7, 150, K]), min_size=1, max_size=60)


@pytest.mark.parametrize("failed", [0, 1, 37, 500])
def test_the_fer_interval_is_clopper_pearson(failed):
    expected = binomtest(failed, 500).proportion_ci(method="exact")
    assert fer_interval(counts_of(np.arange(500) < failed)) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("failures", [5, 30, 200])
@pytest.mark.parametrize("shape", [1, 4])
def test_the_ber_interval_covers_bursts(failures, shape):
    """It holds its 95%, and is not much wider, where an interval on independent bits fails."""
    rng, runs, n = np.random.default_rng(1), 600, 2000
    truth = failures / n * (1 + 100) / K
    covered = naive = 0
    for _ in range(runs):
        bursts = 1 + rng.negative_binomial(shape, shape / (shape + 100), n)
        errors = (rng.random(n) < failures / n) * bursts
        low, high = ber_interval(counts_of(errors), K)
        covered += low <= truth <= high
        naive += abs(errors.sum() - truth * n * K) <= 1.96 * math.sqrt(errors.sum())
    margin = 3 * math.sqrt(0.95 * 0.05 / runs)
    assert covered / runs > 0.95 - margin
    assert naive / runs < 0.3
    if failures == 200:
        assert covered / runs < 0.95 + margin


def test_independent_bits_get_the_binomial_interval():
    errors = np.random.default_rng(1).binomial(K, 0.001, 20_000)
    low, high = ber_interval(counts_of(errors), K)
    expected = binomtest(errors.sum(), K * len(errors)).proportion_ci()
    assert high - low == pytest.approx(expected.high - expected.low, rel=0.03)


def test_without_errors_the_bound_is_that_of_the_frames():
    assert ber_interval(counts_of([0] * 1000), K) == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))


@given(frames)
def test_an_interval_holds_its_estimate(errors):
    low, high = ber_interval(counts_of(errors), K)
    assert 0 <= low <= np.mean(errors) / K <= high <= 1
    assert low < high


@given(frames, frames)
def test_counts_add(first, second):
    total, whole = counts_of(first) + counts_of(second), counts_of(first + second)
    for name in ("frames", "frame_errors", "squared_bit_errors", "bit_errors_by_iteration"):
        assert getattr(total, name) == getattr(whole, name)


def test_compare_interpolates_the_logarithm_and_the_cost():
    # BER 1e-2 and 1e-4, so 1e-3 is half way; the FER is ten times that.
    good, poor = made_up("good", {2: 10_000, 3: 100}), made_up("poor", {2: 10_000, 4: 100})
    first, second = compare([poor, good])
    assert (first["label"], first["ebn0_db"], first["loss_db"]) == ("good", pytest.approx(2.5), 0)
    assert second["loss_db"] == pytest.approx(0.5)
    assert first["ebn0_low"] < 2.5 < first["ebn0_high"] < first["ebn0_low"] + 0.06
    assert compare(good, fer=10**-1.5)[0]["ebn0_db"] == pytest.approx(2.25)
    # 2 passes over 110 symbols, and 30 iterations over 600 edges, for 100 bits.
    assert first["operations"] == pytest.approx((2 * 110 * 110 + 30 * 600 * 9) / 100)
    assert first["memory"] == 4 * 110 + 600
    assert first["seconds_per_frame"] == pytest.approx(0.001)


@pytest.mark.parametrize(
    ("failures", "note"),
    [
        ({2: 10_000, 3: 2000}, "does not reach"),
        ({2: 10_000, 3: 100, 4: 2000}, "does not reach"),
        ({2: 500, 3: 100}, "already below"),
        ({2: 10_000, 3: 0}, "no errors at 3 dB"),
    ],
)
def test_compare_never_extrapolates(failures, note):
    good, row = compare([made_up("odd", failures), made_up("good", {5: 10_000, 6: 100})])
    assert note in row["note"]
    assert math.isnan(row["ebn0_db"])
    assert math.isnan(row["loss_db"])
    assert good["loss_db"] == 0


def test_an_interval_that_runs_past_the_points_is_open():
    (row,) = compare(made_up("close", {2: 10_000, 3: 990}))
    assert row["ebn0_low"] < row["ebn0_db"] < 3
    assert math.isnan(row["ebn0_high"])


def test_the_interval_of_compare_covers_the_true_crossing():
    rng, runs, n, covered = np.random.default_rng(1), 200, 3000, 0
    for _ in range(runs):
        draws = rng.random(n)  # the same frames at each point; FER = 10^(1 − Eb/N0)
        failures = {x: np.sum(draws < 10 ** (1 - x)) for x in (2.0, 2.4, 2.8, 3.2, 3.6)}
        (row,) = compare(made_up("x", failures, frames=n))
        covered += not (row["ebn0_low"] > 3 or row["ebn0_high"] < 3)
    assert covered / runs > 0.95 - 3 * math.sqrt(0.95 * 0.05 / runs)


def test_the_front_leaves_out_what_is_beaten_and_the_genie():
    def receiver(label, shift, arithmetic, phase="trellis"):
        return made_up(label, {shift: 10_000, shift + 1: 100}, arithmetic=arithmetic, phase=phase)

    entries = [("cheap", 3, 10), ("beaten", 3.5, 50), ("best", 2, 900), ("genie", 1, 1, "known")]
    rows = compare([receiver(*entry) for entry in entries])
    assert [row["label"] for row in pareto_front(rows, "operations")] == ["cheap", "best"]


@pytest.mark.parametrize("target", [{"ber": 0}, {"fer": math.nan}, {"ber": 0.1, "fer": 0.1}])
def test_a_senseless_target_is_refused(target):
    with pytest.raises(InputError, match="target"):
        compare(made_up("x", {2: 100}), **target)
