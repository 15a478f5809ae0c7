"""Choosing what a vector's lanes hold: many frames, or many bits of one frame's circulants.

The choice depends on the code and the settings alone, never on the CPU. It changes floating-point
results only by rounding, and fixed-point ones not at all.
"""

import numpy as np

from ...codes import Code
from ...core.errors import InputError
from . import rule_integers, rule_llrs, rule_ratios
from .float_lanes import FloatLanes
from .node import Node
from .plan import Plan, Settings
from .planned import Across, Along
from .planning import plan_across_frames, plan_along_circulants

# With this many edges, a vector for each one outgrows the second-level cache, and the third.
_LONG, _VERY_LONG = 20_000, 150_000


def floating_point(code: Code, settings: Settings, ratios: bool, along: bool | None) -> Node:
    plan = None
    fits = np.diff(code.h.indptr).max(initial=0) <= rule_ratios.LONGEST_CHECK
    if along or (along is None and fits and code.h.nnz >= _LONG):
        plan = plan_along_circulants(code, np.float32, settings.layered, not settings.layered)
    if _is_chosen(plan, code, 0.6, along):
        assert plan is not None
        return Along(plan, settings, rule_ratios if ratios else rule_llrs, np.float32)
    return FloatLanes(code, settings, ratios)


def fixed_point(code: Code, settings: Settings, along: bool | None) -> Node:
    # Eight bits must hold the change of a message, and sixteen the sum of a variable's.
    terms = 1 + np.bincount(code.h.indices).max(initial=0)
    narrow = max(settings.largest_posterior, 2 * settings.largest_message) < 2**7
    dtype = np.int8 if narrow and terms * settings.largest_message < 2**15 else np.int16
    plan = plan_along_circulants(code, dtype, settings.layered, True)
    if _is_chosen(plan, code, 0.5, along):
        assert plan is not None
        return Along(plan, settings, rule_integers, dtype)
    return Across(plan_across_frames(code, dtype, settings.layered), settings, dtype)


def _is_chosen(plan: Plan | None, code: Code, least_share: float, along: bool | None) -> bool:
    """Whether enough of the plan's lanes hold an edge."""
    if plan is None:
        if along:
            raise InputError(f"{code.name} has no circulants")
        return False
    edges = np.sum(~np.isin(code.h.indices, code.shortened)) if len(code.shortened) else code.h.nnz
    if edges >= _VERY_LONG:
        least_share /= 2
    return (
        bool(edges >= least_share * plan.columns.shape[1] * len(plan.during))
        if along is None
        else along
    )
