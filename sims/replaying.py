"""Simulating one stored frame again, to look inside it."""

import os
import warnings
from dataclasses import dataclass

from ..channels import Link, Trace
from ..channels.registry import CHANNELS
from ..core.errors import InputError, located
from .analysis.view import Results, Source, gather
from .chain import Chain, Replay
from .experiments.identity import receiver_from_settings
from .experiments.model import Experiment
from .experiments.reader import load_experiment
from .results.model import Curve, Point
from .results.records import point_at
from .running.campaign import empty_curve


@dataclass(frozen=True, eq=False)
class ReplayedFrame(Replay):
    """A `Replay`, with the `label`, `ebn0_db`, `seed` and `frame` that it is of."""

    label: str
    ebn0_db: float
    seed: int
    frame: int


def replay(
    results: Source,
    *,
    label: str | None = None,
    ebn0_db: float | None = None,
    esn0_db: float | None = None,
    frame: int | None = None,
    experiment: Experiment | str | os.PathLike[str] | None = None,
) -> ReplayedFrame:
    """One frame of a stored point, pass by pass.

    Args:
        label: the curve, if there are several.
        ebn0_db, esn0_db: the point; by default the highest with a failed frame.
        frame: the frame's index; by default the point's first failed frame.
        experiment: needed for a plug-in module or a channel read from a file, since nothing that
            results name is imported or opened.

    Returns:
        An object with `true_phase` (symbols,) and `estimates` (passes, symbols) in radians;
        `posteriors` (passes, symbols, levels) over [0, 2π); `pilots` (symbols,); `wrong_bits`
        (passes, symbols); `bit_errors` (passes,); `attempts` (passes,), which is i in fallback i;
        and `label`, `ebn0_db`, `seed` and `frame`.
    """
    stored = Results(gather(results))
    curve = stored._curve(label)
    point = _point(curve, ebn0_db, esn0_db)
    if frame is None:
        if not point.counts.failed_frames:
            raise InputError(
                f"{curve.label!r} has no failed frame at {point.ebn0_db:g} dB; name a frame"
            )
        frame = point.counts.failed_frames[0]
    if not 0 <= frame < 2**61:
        raise InputError(f"a frame's index counts from 0, and cannot be {frame}")
    if experiment is None:
        with located(f"curve {curve.label!r}"):
            chain = _rebuilt(stored, curve, point.seed)
    else:
        chain = _found(experiment, curve, point.seed)
    for part, revision in chain.revisions().items():
        if curve.revisions.get(part) != revision.number:
            warnings.warn(
                f"{curve.label!r} was counted with another revision of its {part}"
                f" ({revision.reason}), so this frame may fare differently now",
                stacklevel=2,
            )
    inside = vars(chain.replay(point.ebn0_db, frame))
    return ReplayedFrame(
        **inside, label=curve.label, ebn0_db=point.ebn0_db, seed=point.seed, frame=frame
    )


def _point(curve: Curve, ebn0_db: float | None, esn0_db: float | None) -> Point:
    points = curve.pooled()
    if ebn0_db is None and esn0_db is None:
        return max(points, key=lambda point: (point.counts.frame_errors > 0, point.ebn0_db))
    if found := point_at(curve, ebn0_db, esn0_db):
        return found
    wanted = ebn0_db if esn0_db is None else esn0_db
    levels = (p.ebn0_db if esn0_db is None else p.facts["esn0_db"] for p in points)
    known = ", ".join(f"{level:g}" for level in levels)
    raise InputError(f"{curve.label!r} has no point at {wanted:g} dB; choose from {known}")


def _rebuilt(results: Results, curve: Curve, seed: int) -> Chain:
    """The chain of a curve that uses only what is built in."""
    settings, channel = curve.settings, dict(curve.settings["channel"])
    kind, fix = str(channel.pop("kind", "")), "give the experiment too (--experiment FILE)"
    receiver = receiver_from_settings(settings)
    if kind not in CHANNELS or CHANNELS[kind] is Trace:
        raise InputError(f"for a {kind!r} channel, {fix}")
    if subclass := settings["link"].get("subclass") or settings["code"].get("subclass"):
        raise InputError(f"{subclass!r} is a class of your own; {fix}")
    parts = results.code(curve.label), Link(**settings["link"]), CHANNELS[kind](**channel)
    return Chain(*parts, receiver, seed)


def _found(experiment: Experiment | str | os.PathLike[str], curve: Curve, seed: int) -> Chain:
    if not isinstance(experiment, Experiment):
        experiment = load_experiment(experiment)
    candidates = [(setup, empty_curve(setup)) for setup in experiment.setups]
    same = [setup for setup, own in candidates if own.same_settings(curve)]
    revised = [
        s for s, own in candidates if own.revisions != curve.revisions and own.agrees_with(curve)
    ]
    for setup in same or revised:
        return Chain(setup.code, setup.link, setup.channel, setup.receiver, seed)
    raise InputError(
        f"no curve of the experiment has the settings of {curve.label!r}; they, or the plug-in's"
        " code, have changed since it was run"
    )
