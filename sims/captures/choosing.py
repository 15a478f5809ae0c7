"""Which curve of an experiment a capture belongs to."""

import os
from typing import TypeAlias

from ...core.errors import InputError, unknown
from ...receiver.phase.known import Known
from ..experiments.model import Experiment, Setup
from ..experiments.reader import load_experiment

ExperimentSource: TypeAlias = Experiment | str | os.PathLike[str]


def transmitter(experiment: ExperimentSource, label: str | None) -> Setup:
    """Curves that differ only in channel or receiver send the same frames, and need no label."""
    setups = _candidates(experiment, label)
    if len({(setup.code.digest, setup.link) for setup in setups}) > 1:
        raise InputError(f"the experiment has several codes or links; {_choose(setups)}")
    return setups[0]


def receiver(experiment: ExperimentSource, label: str | None) -> Setup:
    setups = _candidates(experiment, label)
    real = [setup for setup in setups if not isinstance(setup.receiver.phase, Known)]
    if not real:
        raise InputError(
            f'the receiver {setups[0].label!r} has phase = "known", which is told the true phase,'
            ' and a capture has none to tell; use one that estimates it, such as phase = "trellis"'
        )
    if len(setups) > 1:
        raise InputError(f"the experiment has {len(setups)} curves; {_choose(real)}")
    return setups[0]


def _candidates(experiment: ExperimentSource, label: str | None) -> list[Setup]:
    if not isinstance(experiment, Experiment):
        experiment = load_experiment(experiment)
    if label is not None and label not in experiment.labels:
        raise InputError(unknown("label", label, experiment.labels))
    return [setup for setup in experiment.setups if label in (None, setup.label)]


def _choose(setups: list[Setup]) -> str:
    labels = ", ".join(repr(setup.label) for setup in setups[:20]) + ", ..." * (len(setups) > 20)
    return f"name one with --label (label=): {labels}"
