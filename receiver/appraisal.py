"""What can be said of a receiver without running it: its warnings, revisions and costs."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..channels.channel import Awgn, Channel
from ..channels.link import Layout
from ..codes import Code
from ..core.revisions import Revision
from . import assumption, frequency
from .decoder.decoder import Decoder
from .operations import Operations
from .phase.base import Context, VectorModule
from .stage import Stage

_WORD_BITS = 32  # of the numbers that a phase module stores
_KINDS = ("arithmetic", "transcendental")


def link_warnings(stage: Stage, frame: Layout, channel: Channel) -> list[str]:
    """Those that hold at any noise level."""
    if stage.is_genie:
        hidden = (
            "the channel turns the samples by a phase that it does not return, so `known` is told"
            " the wrong one; return (samples, phase) from transmit()"
        )
        return [hidden] * channel.hides_phase(len(frame.pilots))
    cause = "the module assumes it" if isinstance(channel, Awgn) else "it is"
    ambiguous = (
        f"the link has no pilots, and {cause} unknown at what phase a frame starts, so the"
        " receiver cannot resolve the constellation's phase ambiguity and most frames will"
        " fail; set pilot_period under [link]"
    )
    return [ambiguous] * (not frame.pilots.any())


def warnings(stage: Stage, context: Context) -> list[str]:
    """Where the module, or the frequency search, will fail by its nature."""
    texts = stage.decoder.warnings() if isinstance(stage.decoder, Decoder) else []
    if stage.searches(context):
        texts += frequency.warnings(context)
    if callable(own := getattr(stage.module, "warnings", None)):
        texts = [*texts, *own(stage.module_context(context))]
    return texts


def revisions(
    stages: Sequence[Stage], contexts: Sequence[Context], code: Code, channel: Channel
) -> dict[str, Revision]:
    found = {"channel": channel.revision()}
    for number, (stage, context) in enumerate(zip(stages, contexts, strict=True)):
        own: dict[str, Revision | None] = {}
        if isinstance(stage.module, VectorModule):
            own["module"] = stage.module.revision(stage.module_context(context))
        if stage.searches(context):
            own["frequency search"] = frequency.revision()
        if not stage.is_genie:
            given = {"sigma": stage.sigma, "max_offset": stage.max_offset}
            own["assumption"] = assumption.revision(channel, **given)
        found |= {f"fallback {number} {key}" if number else key: own[key] for key in own}
    return {part: revision for part, revision in found.items() if revision is not None}


def operations(stage: Stage, context: Context) -> tuple[Operations | None, Operations | None]:
    """The module's per symbol and pass, and the decoder's per edge and iteration, if they say."""
    module, decoder = (getattr(part, "operations", None) for part in (stage.module, stage.decoder))
    return module and module(stage.module_context(context)), decoder and decoder()


def memory_bits(stages: Sequence[Stage], contexts: Sequence[Context], code: Code) -> float:
    """For one frame. Fallbacks take turns, so the largest stage counts."""
    sizes = []
    for stage, context in zip(stages, contexts, strict=True):
        module, decoder = operations(stage, context)
        if module is None or decoder is None or context.pilots is None:
            return math.nan
        own = _WORD_BITS * decoder.memory * code.h.nnz
        if isinstance(stage.decoder, Decoder):
            own = stage.decoder.memory_bits(code)
        sizes.append(own + _WORD_BITS * module.memory * len(context.pilots))
    return float(max(sizes))


def work(
    stages: Sequence[Stage],
    contexts: Sequence[Context],
    symbols: int,
    edges: int,
    passes: NDArray[np.int64],
    iterations: NDArray[np.int64],
) -> dict[str, NDArray[np.int64]]:
    """Each frame's operations, from its module passes and decoder iterations (stages, frames).

    There are none where passes times the module's cost says it all, or where a cost is unknown.
    """
    if len(stages) == 1 and not stages[0].searches(contexts[0]):
        return {}
    totals = {
        f"{part}_{kind}": 0.0 * passes[0] for part in ("module", "decoder") for kind in _KINDS
    }
    for stage, context, sweeps, steps in zip(stages, contexts, passes, iterations, strict=True):
        module, decoder = operations(stage, context)
        items = [("module", module, symbols * sweeps), ("decoder", decoder, edges * steps)]
        if stage.searches(context):
            once, each = frequency.operations(context)
            items += [("module", once, symbols * (sweeps > 0)), ("module", each, symbols * sweeps)]
        for part, cost, times in items:
            for kind in _KINDS:
                totals[f"{part}_{kind}"] += getattr(cost, kind, math.nan) * times
    return {k: np.rint(v).astype(np.int64) for k, v in totals.items() if not np.isnan(v).any()}
