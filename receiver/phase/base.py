"""The interface of a phase module, and the vector form that the built-in ones implement."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...channels.constellations import Points
from ...core.denormals import denormals_flushed
from ...core.errors import InputError
from ...core.lanes import Floats, blocks, buffer, padded, to_lanes
from ...core.random import derive
from ...core.revisions import Revision
from ...core.vector import LANES
from ..operations import Operations

_MOST_GIGABYTES = 8
_TABLES = 3  # (symbols, M) tables in the loop: the first priors, the priors and the likelihoods
_PLUG_IN_TABLES = 8  # more of that size, for a user's module: its own, in double precision


@dataclass(frozen=True, kw_only=True, eq=False)
class Context:
    """What the receiver assumes about the link. It never holds the sent bits or the true phase.

    Attributes:
        points: the constellation (M,), complex, with unit mean energy. Where the pilot symbol is
            none of its points, as in 64QAM and APSK, it follows them as one more.
        noise_variance: N0 = E|n|².
        sigma: σΔ, the standard deviation of the phase step, in radians.
        pilots: (symbols,), true at the pilots. Their priors already say so, being one-hot.
        max_offset: the frequency offset is within ± this, in radians per symbol.
        seeds: (frames,) integers, new for each frame and pass, for modules that draw numbers.
        structure: from an array of lags, in symbols, to the variance of θ[k + lag] − θ[k], in rad²,
            for a phase that is no random walk. Read it through `increment_variance`.
    """

    points: Points
    noise_variance: float
    sigma: float
    pilots: NDArray[np.bool_] | None = None
    max_offset: float = 0.0
    seeds: NDArray[np.uint64] | None = None
    structure: Callable[[NDArray[Any]], NDArray[Any]] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", np.asarray(self.points, dtype=complex))
        if not 0 < self.noise_variance < math.inf:
            raise InputError(f"noise_variance must be positive, not {self.noise_variance}")
        if not (0 <= self.sigma < math.inf and 0 <= self.max_offset < math.inf):
            raise InputError("sigma and max_offset must be finite and not negative")

    def increment_variance(self, lags: ArrayLike) -> NDArray[np.float64]:
        """The variance of θ[k + lag] − θ[k] at whole lags: |lag|·σΔ², unless `structure` says."""
        distances = abs(np.asarray(lags, dtype=float))
        if self.structure is None:
            return np.asarray(distances * self.sigma**2)
        distinct, places = np.unique(distances, return_inverse=True)
        variances = np.zeros(len(distinct))
        variances[distinct > 0] = self.structure(distinct[distinct > 0])
        return variances[places].reshape(distances.shape)


@runtime_checkable
class PhaseModule(Protocol):
    """Any object with this method is a phase module.

    It may also have `estimate(samples, priors, context)`, which gives the phase in radians
    (frames, symbols); `operations(context)`, which gives its `Operations`; and
    `warnings(context)`, which gives a list of sentences for `run` to show.
    """

    def likelihoods(
        self, samples: NDArray[Any], priors: NDArray[Any], context: Context
    ) -> NDArray[Any]:
        """P_u (frames, symbols, M) from complex samples (frames, symbols) and P_d of its shape.

        P_u[f, k, x] is the likelihood that symbol k is point x, at any scale for each symbol. It
        is extrinsic: it leaves out symbol k's own prior.
        """
        ...


@dataclass(eq=False)
class Block:
    """The arrays of `LANES` frames that a sweep reads and writes."""

    samples: Floats  # in: (symbols, 2, LANES), real and imaginary parts
    priors: Floats  # in: (symbols, M, LANES), summing to 1 over M; zeros occur
    seeds: NDArray[np.uint64]  # in: (LANES,), new for each frame and pass
    likelihoods: Floats  # out: (symbols, M, LANES), finite, not negative, at any scale
    phase: Floats = field(default_factory=lambda: buffer(0))  # out: (symbols, LANES), unless empty


Sweep: TypeAlias = Callable[[Block], None]


class VectorModule(ABC):
    """A built-in module: a kernel over one block, with the array interface around it."""

    name: ClassVar[str]
    uses_priors: ClassVar[bool] = True  # false if the decoder's feedback cannot change P_u

    def likelihoods(
        self, samples: ArrayLike, priors: ArrayLike, context: Context
    ) -> NDArray[np.float32]:
        """P_u (frames, symbols, M), summing to 1, from samples (frames, symbols) and P_d."""
        parts = [
            np.moveaxis(block.likelihoods, -1, 0)[:count]
            for block, count in self._swept(samples, priors, context, with_phase=False)
        ]
        result = np.concatenate(parts) + np.finfo(np.float32).tiny
        result /= result.sum(axis=-1, keepdims=True)
        return result

    def estimate(
        self, samples: ArrayLike, priors: ArrayLike, context: Context
    ) -> NDArray[np.float32]:
        """The phase (frames, symbols) in radians, within ±π, from the same arguments."""
        swept = self._swept(samples, priors, context, with_phase=True)
        return np.concatenate([block.phase.T[:count] for block, count in swept])

    @abstractmethod
    def operations(self, context: Context) -> Operations:
        """The work per symbol and pass."""

    @abstractmethod
    def _prepare(self, context: Context, symbols: int) -> Sweep:
        """Make tables and scratch buffers once, for any number of blocks on one thread.

        A lane's output must not depend on the other lanes, nor on earlier calls.
        """

    def check(self, context: Context) -> None:  # noqa: B027
        """Raise InputError for a link that this module cannot serve. It must be cheap."""

    def warnings(self, context: Context) -> list[str]:
        """Where the algorithm itself will fail on this link, at this noise level."""
        return []

    def revision(self, context: Context) -> Revision | None:
        """None where it gives its first release's numbers. It must not depend on the noise."""
        return None

    def follows_offset(self) -> bool:
        """Whether the module deals with `max_offset` itself, so that it needs no frequency bank."""
        return False

    def _swept(
        self, samples: ArrayLike, priors: ArrayLike, context: Context, *, with_phase: bool
    ) -> Iterator[tuple[Block, int]]:
        self.check(context)
        sweep = None
        for block, count in input_blocks(samples, priors, context):
            symbols = len(block.samples)
            sweep = sweep or self._prepare(context, symbols)
            if with_phase:
                block = dataclasses.replace(block, phase=buffer(symbols))
            with denormals_flushed():
                sweep(block)
            yield block, count


def input_blocks(
    samples: ArrayLike, priors: ArrayLike, context: Context
) -> Iterator[tuple[Block, int]]:
    """A user's arrays, checked, as blocks with the number of frames in each."""
    received, prior = np.asarray(samples, dtype=complex), np.asarray(priors, dtype=float)
    if received.ndim != 2 or received.size == 0 or not np.isfinite(received).all():
        raise InputError(
            f"samples must be finite with shape (frames, symbols), not {received.shape}"
        )
    shape = (*received.shape, len(context.points))
    if prior.shape != shape:
        raise InputError(
            f"priors must have shape (frames, symbols, M) = {shape}, not {prior.shape}"
        )
    sums = prior.sum(axis=-1, keepdims=True)
    if not (np.isfinite(sums).all() and (prior >= 0).all() and (sums > 0).all()):
        raise InputError("priors must be finite and not negative, and not all zero for a symbol")
    seeds = derive(0, np.arange(len(received))) if context.seeds is None else context.seeds
    if np.shape(seeds) != (len(received),):
        raise InputError(f"context.seeds needs one entry for each of the {len(received)} frames")
    for part in blocks(len(received)):
        block = Block(
            samples=to_lanes(received[part]),
            priors=to_lanes(prior[part] / sums[part]),
            seeds=padded(np.asarray(seeds, dtype=np.uint64)[part]),
            likelihoods=buffer(*shape[1:]),
        )
        yield block, part.stop - part.start


def check_module(module: object, context: Context) -> None:
    """Raise InputError if a module of any kind cannot serve this link, or not in bounded memory."""
    copies = isinstance(module, PhaseModule) and not isinstance(module, VectorModule)
    require_memory(
        "the code's length, or take fewer points",
        _PLUG_IN_TABLES * len(context.points) * copies,
        context,
    )
    if isinstance(module, VectorModule):
        module.check(context)


def require_memory(key: str, per_symbol: int, context: Context) -> None:
    """Refuse a setting under which a block stores more numbers than a machine is likely to hold.

    `per_symbol` are the module's own numbers. Those of the loop around it are added here.
    """
    symbols, size = 0 if context.pilots is None else len(context.pilots), len(context.points)
    gigabytes = symbols * (per_symbol + _TABLES * size) * LANES * 4 / 2**30
    if gigabytes > _MOST_GIGABYTES:
        raise InputError(
            f"frames of {symbols} symbols, of {size} points each, would need {gigabytes:.0f} GB for"
            f" each worker, and the limit is {_MOST_GIGABYTES} GB; lower {key}"
        )
