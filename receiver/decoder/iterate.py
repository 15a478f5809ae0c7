"""The decoder's loop: iterate, test syndromes, report frames, and refill their lanes."""

import functools
from collections.abc import Callable

import numpy as np

from ...core.jit import kernel, step, variant
from ...core.lanes import Floats, Indices
from ...core.vector import (
    LANES,
    Mask,
    Vectors,
    after,
    load,
    pack,
    permute,
    registers,
    select,
    splat,
    store,
    unpack,
    vectors,
)
from ...core.vector import lane as lane_of
from ...core.vmath import LOG2_E, clamp, exp2, log
from . import min_sum, sum_product
from .graph import FREE, Graph, Record, State, run
from .min_sum import SURE_LLR
from .sum_product import SURE

# A refill costs about a sixth of an iteration, however many lanes it fills.
_REFILL_AT = 2
_STRETCH = 256


@functools.cache
def iterator(ratios: bool, layered: bool, unrolled: int, guarded: bool) -> Callable[..., int]:
    """The loop for sum-product (`ratios`) or min-sum, with checks of one degree `unrolled`.

    With a `queue` of channel LLRs (blocks, n, LANES), which it overwrites, it decodes all of the
    record's frames. With none, it gives one round to the frames in `state.frames`, whose channel
    ratios have changed; the `fresh` lanes start without messages. Either way it frees the lanes
    of finished frames, and returns the number of iterations that it ran.

    Under flooding each edge holds one message, which checks and variables overwrite in turn.
    Between rounds it is the check's.
    """

    @variant(ratios, layered, unrolled, guarded)
    def iterate(
        graph: Graph,
        state: State,
        record: Record,
        queue: Floats,
        fresh: int,
        early_stop: bool,
        scale: float,
        offset: float,
    ) -> int:
        def update_check(first: int, degree: int, work: Vectors, new: Mask) -> None:
            edges = after(vectors(state.messages), first)
            if layered and ratios:
                sum_product.update_layer(graph, state, first, degree, work, new, guarded)
            elif layered:
                min_sum.update_layer(graph, state, first, degree, work, new, scale, offset)
            elif ratios:
                sum_product.combine(degree, edges, work)
            else:
                min_sum.combine(degree, edges, scale, offset)

        def update_variables(new: Mask, reply: bool, keep: bool) -> None:
            if ratios:
                sum_product.update_variables(graph, state, new, reply, keep)
            else:
                min_sum.update_variables(graph, state, new, reply, keep)

        waiting = len(record.iterations) if len(queue) else 0
        if not waiting:
            if not ratios:
                _to_llrs(state)
            if guarded:
                sum_product.rebuild_guarded(graph, state, unpack(fresh))
            else:
                update_variables(unpack(fresh), not layered, layered)
        in_registers, in_memory = registers(48), after(vectors(state.scratch), 0)
        taken, steps = 0, 0
        while taken < waiting or (_busy_lanes(state)[0] and (waiting or steps < record.period)):
            steps += 1
            counted = _busy_lanes(state)[0]
            filled, taken = _refill(state, queue, taken, waiting, ratios, layered)
            if layered and steps == 1 and not guarded:  # old messages are still in those lanes
                filled |= fresh
            for r in range(len(graph.check_runs) if counted or layered else 0):
                first, stop, edge, degree = run(graph.check_runs, r)
                for i in range(stop - first if degree == unrolled else 0):
                    update_check(edge + i * unrolled, unrolled, in_registers, unpack(filled))
                for i in range(0 if degree == unrolled else stop - first):
                    update_check(edge + i * degree, degree, in_memory, unpack(filled))
            if layered:
                counted |= filled
                _decide(state, ratios)
            else:  # flooding starts a frame at its variables, so its lane idled through the checks
                reply = waiting > 0 or steps < record.period
                keep = not reply or _may_want_posteriors(state, record, early_stop)
                if filled or not reply:
                    update_variables(unpack(filled), reply, keep)
                else:  # the usual case, with its constants folded
                    update_variables(unpack(0), True, keep)
            failing = _failing_lanes(graph, state, counted, unrolled)
            _report(state, record, counted, failing, early_stop)
        return steps

    return iterate


@step
def _to_llrs(state: State) -> None:
    channel = vectors(state.channel)
    for v in range(len(channel)):
        channel[v] = -log(channel[v])


@step
def _decide(state: State, ratios: bool) -> None:
    posterior = vectors(state.posterior)
    for v in range(len(posterior)):
        state.hard[v] = pack(posterior[v] > 1.0 if ratios else posterior[v] < 0.0)


@step
def _busy_lanes(state: State) -> tuple[int, int]:
    mask, count = 0, 0
    for lane in range(LANES):
        if state.frames[lane] != FREE:
            mask, count = mask | 1 << lane, count + 1
    return mask, count


@step
def _refill(
    state: State, queue: Floats, taken: int, waiting: int, ratios: bool, layered: bool
) -> tuple[int, int]:
    """Start queued frames in the free lanes. Returns those lanes, and the new count `taken`."""
    channel, posterior, fresh = vectors(state.channel), vectors(state.posterior), 0
    while taken < waiting and _busy_lanes(state)[1] <= LANES - _REFILL_AT:
        source, stop = vectors(queue)[taken // LANES], min(waiting, (taken // LANES + 1) * LANES)
        if taken % LANES == 0:
            for v in range(len(source)):
                llr = clamp(source[v], -SURE_LLR, SURE_LLR)
                source[v] = exp2(clamp(llr * -LOG2_E, -30.0, 30.0)) if ratios else llr
        filled = 0
        for lane in range(LANES):
            if state.frames[lane] == FREE and taken < stop:
                state.frames[lane], state.sources[0, lane] = taken, taken % LANES
                filled, taken = filled | 1 << lane, taken + 1
        origins, mask, fresh = vectors(state.sources)[0], unpack(filled), fresh | filled
        for v in range(len(source)):
            moved = permute(source[v], origins)
            channel[v] = select(mask, moved, channel[v])
            if layered:
                posterior[v] = select(mask, moved, posterior[v])
    return fresh, taken


@step
def _may_want_posteriors(state: State, record: Record, early_stop: bool) -> bool:
    """Whether a frame whose posteriors are recorded can stop in this iteration."""
    last, stops = record.period * len(record.decisions) - 1, early_stop
    for frame in state.frames:
        stops |= frame != FREE and record.iterations[frame] == last
    return stops and len(record.posteriors) > 0


@step
def _failing_lanes(graph: Graph, state: State, busy: int, unrolled: int) -> int:
    """The lanes with an unsatisfied check. Mostly all have shown one after a few checks."""
    failing = 0
    for r in range(len(graph.check_runs)):
        first, stop, edge, degree = run(graph.check_runs, r)
        variables = after(graph.variables, edge)
        for _ in range(first, stop):
            if degree == unrolled:
                failing |= _parities(state, variables, unrolled)
            else:
                failing |= _parities(state, variables, degree)
            if failing & busy == busy:
                return failing
            variables = after(variables, degree)
    return failing


@step
def _parities(state: State, variables: Indices, degree: int) -> int:
    parities = 0
    for i in range(degree):
        parities ^= state.hard[variables[i]]
    return parities


@step
def _report(state: State, record: Record, lanes: int, failing: int, early_stop: bool) -> None:
    """Count the iteration, and record the frames that have ended a round or stopped."""
    stopped = 0
    for lane in range(LANES):
        frame = state.frames[lane]
        if not lanes >> lane & 1:
            continue
        current = record.iterations[frame] // record.period
        record.iterations[frame] += 1
        record.valid[frame] = not failing >> lane & 1
        ends_round = record.iterations[frame] % record.period == 0
        stops = (early_stop and record.valid[frame]) or (
            ends_round and current == len(record.decisions) - 1
        )
        if ends_round or stops:
            decisions = record.decisions[current, frame // LANES]
            source, target = np.uint16(1 << lane), np.uint16(1 << frame % LANES)
            for v in range(len(decisions)):
                decisions[v] |= target if state.hard[v] & source else np.uint16(0)
        stopped |= stops << lane
    if stopped and len(record.posteriors):
        _copy_posteriors(state, record, stopped)
    for lane in range(LANES):
        if stopped >> lane & 1:
            state.frames[lane] = FREE


@step
def _copy_posteriors(state: State, record: Record, lanes: int) -> None:
    """In stretches that stay in the first-level cache from one lane to the next."""
    for first in range(0, len(state.posterior), _STRETCH):
        source = state.posterior[first : first + _STRETCH]
        for lane in range(LANES):
            if lanes >> lane & 1:
                target = record.posteriors[state.frames[lane], first:]
                for v in range(len(source)):
                    target[v] = source[v, lane]


@kernel
def to_llrs(ratios: Floats) -> None:
    """In place, for a flat array. NumPy's logarithm is several times slower without AVX-512."""
    whole = len(ratios) - len(ratios) % LANES
    for i in range(0, whole, LANES):
        store(ratios, i, -log(load(ratios, i)))
    for i in range(whole, len(ratios)):
        ratios[i] = lane_of(-log(splat(ratios[i])), 0)


@functools.cache
def extractor(ratios: bool) -> Callable[..., None]:
    """The kernel that writes what the code alone says of each bit, as ratios (n, LANES)."""

    @variant(ratios)
    def extract(state: State, extrinsic_lanes: Floats) -> None:
        channel, posterior = vectors(state.channel), vectors(state.posterior)
        extrinsic = vectors(extrinsic_lanes)
        for v in range(len(channel)):
            if ratios:
                extrinsic[v] = clamp(posterior[v] / channel[v], 1 / SURE, SURE)
            else:
                extrinsic[v] = exp2(clamp((channel[v] - posterior[v]) * LOG2_E, -30.0, 30.0))

    return extract
