"""The passes of belief propagation over a plan, for any `rule_` module and either layout."""

from typing import Any, TypeAlias

import numpy as np

from ...core.integers import rows
from ...core.jit import step
from ...core.loops import rolled
from ...core.vector import after
from .graph import Record, run
from .plan import NO_LANES, Check, Memory, Plan, Settings, Work, follow, settle

Rule: TypeAlias = Any  # one of the `rule_` modules


@step
def work_on(
    plan: Plan, settings: Settings, memory: Memory, frame: int, kept: int, rotating: bool
) -> Work:
    """Pointers to one set of channel values and posteriors, and to the `kept` set of messages."""
    own = rows(memory.channel[frame]), rows(memory.posterior[frame]), rows(memory.messages[kept])
    turning = (
        after(plan.rotations, 0),
        len(plan.rotations),
        rotating,
        not settings.layered,
    )
    return Work(own[0], own[1], own[2], rows(memory.scratch), rows(memory.masks), *turning)


@step
def update_checks(rule: Rule, plan: Plan, settings: Settings, work: Work) -> None:
    for r in range(len(plan.check_runs)):
        first, stop, edge, degree = run(plan.check_runs, r)
        distinct = plan.check_runs[r, 4] != 0
        for number in range(first, stop):
            used = after(plan.check_lanes, number)[0]
            before, during = after(plan.before, 2 * edge), after(plan.during, 2 * edge)
            places, messages = after(plan.places, edge), after(work.messages, edge)
            check = Check(degree, before, during, places, messages, distinct, used)
            rule.update_check(settings, work, check)
            edge += degree


@step
def add_up(rule: Rule, plan: Plan, settings: Settings, work: Work) -> None:
    """Flooding's posteriors."""
    for r in range(len(plan.variable_runs)):
        first, stop, edge, degree = run(plan.variable_runs, r)
        replies = after(plan.replies, 2 * edge)
        for v in range(first, stop):
            if degree == 0:
                work.posterior[v] = work.channel[v]
            elif degree == 2:
                work.posterior[v] = rule.total(settings, work, work.channel[v], replies, 2)
            elif degree == 3:
                work.posterior[v] = rule.total(settings, work, work.channel[v], replies, 3)
            else:
                work.posterior[v] = rule.total(settings, work, work.channel[v], replies, degree)
            replies = after(replies, 2 * degree)


@step
def take_in(rule: Rule, plan: Plan, settings: Settings, work: Work) -> None:
    """Add the last round's messages one by one to posteriors that hold the channel's values."""
    during = after(plan.during, 0)
    for edge in range(len(plan.during)):
        rolled()
        posterior = follow(work, work.posterior, during, edge)
        posterior, work.messages[edge] = rule.absorb(settings, posterior, work.messages[edge])
        settle(work, during, edge, posterior)


@step
def failing(rule: Rule, plan: Plan, work: Work, lanes: np.uint64) -> np.uint64:
    """Lanes with an unsatisfied check. The search ends once every frame in `lanes` has one."""
    found, links = NO_LANES, after(plan.between, 0)
    if work.rotating:
        lanes >>= np.uint64(64 - work.size)
    for r in range(len(plan.check_runs)):
        first, stop, _, degree = run(plan.check_runs, r)
        for number in range(first, stop):
            odd: np.uint64 = rule.parities(work, links, degree) & after(plan.check_lanes, number)[0]
            found |= odd & lanes
            if found != NO_LANES if work.rotating else found == lanes:
                return found
            links = after(links, 2 * degree)
    return found


@step
def count(record: Record, settings: Settings, frame: int, valid: bool) -> bool:
    """Note one more iteration of a frame. Returns whether it stops there."""
    record.iterations[frame] += 1
    record.valid[frame] = valid
    last = record.iterations[frame] == record.period * len(record.decisions)
    return bool(last or (valid and settings.early_stop))
