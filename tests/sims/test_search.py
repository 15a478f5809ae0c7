"""A search: on made-up frames, whose true crossing is known, and then on a real link."""

import dataclasses
import math
import random

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr
from support.campaigns import TOML, cli, counts, counts_of, made_up, small

from turbophase.channels import Wiener
from turbophase.core import InputError
from turbophase.sims import Experiment, Search, Stop, compare, load_results, merge, run
from turbophase.sims.analysis.view import curves_of
from turbophase.sims.chain import Outcomes
from turbophase.sims.results.answers import answer
from turbophase.sims.results.crossing import rates
from turbophase.sims.running.searching import SearchCampaign
from turbophase.sims.running.strategy import next_step
from turbophase.sims.running.tasks import tally

(BLANK,) = curves_of(made_up("made up", {0.0: 0}, frames=1))


def waterfall(middle=1.6, width=0.275):
    """By default about the paper's link: FER 0.01 at 2.24 dB, and ten times less 0.22 dB on."""
    return lambda ebn0_db: ndtr((middle - ebn0_db) / width)


class Frames:
    """As in a simulation, a frame that fails at one Eb/N0 also fails at most lower ones."""

    def __init__(self, fer, seed):
        self.fer, self.rng = fer, np.random.default_rng(seed)
        self.luck, self.bursts = np.zeros(0), np.zeros(0, int)

    def errors(self, ebn0_db, first, count):
        while len(self.luck) < first + count:
            self.luck = np.append(self.luck, self.rng.random(4096))
            self.bursts = np.append(self.bursts, self.rng.integers(1, 20, 4096))
        part = slice(first, first + count)
        return self.bursts[part] * (self.luck[part] < self.fer(ebn0_db))


def searched(truth, seed=1, **keys):
    search, frames, points = Search(**keys), Frames(truth, seed), {}
    curve = dataclasses.replace(BLANK, points=(), search={"within_db": search.within_db, **keys})
    while step := next_step(rates(curve, search.goal[0]), search, 0.0):
        old = points.get(step.ebn0_db)
        total = counts_of(
            frames.errors(step.ebn0_db, 0, step.frames + (old.counts.frames if old else 0))
        )
        points[step.ebn0_db] = dataclasses.replace(
            BLANK.points[0], ebn0_db=step.ebn0_db, counts=total
        )
        curve = dataclasses.replace(curve, points=tuple(points.values()))
    return answer(curve)


def test_the_interval_covers_the_truth_for_a_third_of_the_frames_of_a_grid():
    fer = waterfall()
    truth = brentq(lambda x: fer(x) - 0.01, 0, 5)
    found = [searched(fer, seed, fer=0.01, within_db=0.02) for seed in range(100)]
    assert sum(a["ebn0_low"] <= truth <= a["ebn0_high"] for a in found) >= 90
    for a in found:
        assert a["ebn0_db"] - 0.02 <= a["ebn0_low"] < a["ebn0_high"] <= a["ebn0_db"] + 0.02
        assert not a["note"]
    # The least that a point needs for this width, at each of the 11 points of half a dB.
    slope = math.log(fer(truth - 0.01) / fer(truth + 0.01)) / 0.02
    grid = 11 * (1.96 / (slope * 0.02)) ** 2 / 0.01
    assert np.mean([a["frames"] for a in found]) < grid / 3


@pytest.mark.parametrize(
    ("curve", "keys"),
    [
        (waterfall(0.93, 0.02), {"fer": 0.01, "within_db": 0.03}),  # a long code
        (waterfall(3, 2), {"fer": 0.1, "within_db": 0.2}),  # no code
        (lambda x: 1 - math.exp(-(10 ** (-x / 10))), {"fer": 0.1, "within_db": 1}),  # fading
        (waterfall(-3, 0.3), {"fer": 0.9}),  # below the start
        (waterfall(17, 0.3), {"ber": 1e-3, "within_db": 0.1}),
        (lambda x: waterfall()(x) + 0.002, {"fer": 0.01}),  # a floor that hides nothing
    ],
)
def test_curves_of_other_shapes(curve, keys):
    target = keys.get("fer") or keys["ber"] * 100 / 10  # of 100 bits, 10 are wrong on average
    truth = brentq(lambda x: curve(x) - target, -20, 30)
    found = [searched(curve, seed, **keys) for seed in range(12)]
    assert not any(a["note"] for a in found)
    assert all(a["ebn0_high"] - a["ebn0_low"] <= 2 * a["within_db"] for a in found)
    assert sum(a["ebn0_low"] <= truth <= a["ebn0_high"] for a in found) >= 9  # else 2 in 1000


@pytest.mark.parametrize(
    ("curve", "note"),
    [
        (lambda x: max(waterfall()(x), 0.03), "an error floor hides the target"),
        (lambda x: waterfall()(x) + 0.03 * math.exp(-0.3 * x), "lies on an error floor"),
        (lambda x: 1, "nearly every frame fails"),
        (lambda x: 0, "already below the target"),
        (lambda x: x < 2.13, "no errors at 2.13"),
    ],
)
def test_a_search_that_cannot_succeed_ends_soon_and_says_why(curve, note):
    found = searched(curve, fer=0.01, within_db=0.03)
    assert note in found["note"]
    assert found["frames"] < 200_000


def experiment(search, **changes):
    base = small()
    parts = {key: getattr(base, key) for key in ("code", "link", "channel", "receiver")}
    return Experiment(**{**parts, "search": search, **changes})


def drive(seed, slots, crash=0.0, **changes):
    """Tasks of random sizes come back in random order; a crash loses all that is under way."""
    chance, frames = random.Random(seed), Frames(waterfall(), 1)
    asked = experiment(Search(fer=0.02, within_db=0.04), **changes)
    campaign, under_way = SearchCampaign(asked, asked.search, []), []
    while campaign.points_left:
        while len(under_way) < slots and (task := campaign.next_task(chance.uniform(0.01, 0.3))):
            under_way.append(task)
        task = under_way.pop(chance.randrange(len(under_way)))
        errors = frames.errors(task.ebn0_db, task.first, task.frames)
        outcomes = Outcomes(errors[:, None], errors == 0, *[np.ones_like(errors)] * 3)
        campaign.receive(task, tally(outcomes, task.first, 0.001 * task.frames))
        if chance.random() < crash:
            campaign, under_way = SearchCampaign(asked, asked.search, campaign.everything()), []
    (curve,) = campaign.everything()
    return answer(curve), [(p.ebn0_db, p.counts.frames, p.stopped) for p in curve.points]


def test_the_path_depends_on_neither_workers_nor_crashes():
    assert drive(1, slots=1) == drive(2, slots=64) == drive(3, slots=3, crash=0.3)


def test_a_limit_on_the_frames_ends_the_search_with_a_note():
    found, points = drive(1, slots=3, stop=Stop(max_frames=1000))
    assert max(frames for _, frames, _ in points) == 1000
    assert "max_frames" in found["note"]


def test_a_sweep_is_searched_stored_resumed_and_compared(tmp_path):
    text = TOML.replace("ebn0_db = [2.0, 3.5]", "").replace("sigma_deg = 6", "sigma_deg = [5, 9]")
    text = text.replace("[stop]\nframe_errors = 20\nmax_frames = 500", "[search]\nfer = 0.1")
    source, path = tmp_path / "e.toml", tmp_path / "r.h5"
    source.write_text(text.replace("fer = 0.1", "fer = 0.1\nwithin_db = 0.15"))
    printed = cli("run", source, "-o", path, "--workers", 2).stdout
    stored = load_results(path)
    assert counts(run(source, workers=1, progress=False)) == counts(stored)
    assert run(source, path, workers=1, progress=False).records() == stored.records()
    for found, row in zip(stored.answers(), compare(path), strict=True):
        assert {key: row[key] for key in row.keys() & found.keys()}.items() <= found.items()
        assert f"{found['ebn0_low']:.3f} to {found['ebn0_high']:.3f}" in printed
    grid = small(channel=Wiener(sigma_deg=5), seed=2)
    grid = dataclasses.replace(grid, ebn0_db=[2.25, 2.5, 2.75, 3, 3.25], stop=Stop(max_frames=3000))
    (other,) = compare(gridded := run(grid, workers=1, progress=False), fer=0.1)
    first = stored.answers()[0]
    assert max(first["ebn0_low"], other["ebn0_low"]) < min(first["ebn0_high"], other["ebn0_high"])
    assert len(merge([gridded, stored]).answers()) == 2


@pytest.mark.parametrize(
    "keys", [{}, {"fer": 0.1, "ber": 0.1}, {"fer": 1}, {"ber": 0}, {"fer": 0.1, "within_db": 0}]
)
def test_a_search_needs_one_possible_target(keys):
    with pytest.raises(InputError):
        Search(**keys)
