"""Tracking experiments: trackers on simulated signals, with no code."""

from ..analysis.merging import merge
from ..analysis.tracked import TrackingResults
from ..analysis.tracked import load_tracking as load_results
from .campaign import run
from .experiment import load_experiment

__all__ = ["TrackingResults", "load_experiment", "load_results", "merge", "run"]
