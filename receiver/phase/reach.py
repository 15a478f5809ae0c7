"""How far the pilots reach, for the modules that cannot find a lost phase again."""

import math

import numpy as np

from .base import Context


def worst_deviation(context: Context) -> float:
    """The phase's largest deviation, were it known exactly at the pilots. 0 without any."""
    if context.pilots is None or not context.pilots.any():
        return 0.0
    places = np.flatnonzero(context.pilots)
    # Pinned at both ends, a random walk strays as in a quarter of the gap.
    lag = max(places[0], len(context.pilots) - 1 - places[-1], np.diff(places).max(initial=0) / 4)
    return context.sigma * math.sqrt(lag)


def beyond_reach(name: str, context: Context, degrees: float, consequence: str) -> list[str]:
    """A warning, if the pilots leave the phase more uncertain than `degrees` somewhere."""
    deviation = math.degrees(worst_deviation(context))
    text = (
        f"away from the pilots the phase strays by {deviation:.0f}° rms, where `{name}`"
        f" {consequence}; spread the pilots over the frame, or use `trellis`"
    )
    return [text] * (deviation > degrees)


def slips_for_good(name: str, context: Context, hypotheses: int) -> list[str]:
    """The warning of a filter that has too few hypotheses to hold every rotation of the points."""
    if hypotheses >= len(context.points):
        return []
    return beyond_reach(name, context, 60, "may slip and not recover")
