"""A decoder's iteration as a list of steps on whole vectors, and the memory that they work on.

A vector holds either one bit of many frames, or evenly spaced bits of one circulant block of one
frame. In the second case the checks in a vector's lanes are turns of one another, so each of
their edges is one vector of bits, rotated.

A layered update stores a posterior as it has rotated it, which saves turning it back. A plan
knows how each vector lies at each moment. Between iterations it lies as the channel's does.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core.integers import VECTOR_BYTES, Rows, where
from ...core.jit import step
from ...core.lanes import Indices
from ...core.loops import rolled
from ...core.moves import at, rotated
from ...core.vector import after, prefetch
from .graph import LOOKAHEAD

NO_LANES, ALL_LANES = np.uint64(0), np.uint64(2**64 - 1)

# (edges, 2), in bytes: the number that a turn brings to lane 0, and its row of `Plan.rotations`.
Links: TypeAlias = Any


class Plan(NamedTuple):
    """Here a check, an edge or a variable is a vector of them. Runs are as in `Graph`."""

    check_runs: Indices  # with a fifth column: the degree again, or 0 if a variable comes twice
    check_lanes: NDArray[np.uint64]  # (checks,): the lanes that hold a check, or all if all can
    before: Links  # to each edge's posterior, as it lies before its check's update,
    during: Links  # as it lies once the check's earlier edges have been stored,
    between: Links  # and as it lies between iterations
    places: Indices  # where each edge's message is, in bytes, and zeros to look ahead into
    variable_runs: Indices
    replies: Links  # to the messages, variable by variable; the first of each needs no turn
    rotations: NDArray[np.uint8]
    columns: Indices  # (variables, lanes): the column of H, or n where there is none
    positions: Indices  # (n,): where each column is in `columns`, read as flat


class Settings(NamedTuple):
    """A decoder's settings as kernels take them. In fixed point, sizes are in whole steps."""

    layered: bool
    early_stop: bool
    scale: float
    offset: float
    llr_step: float = 1.0
    largest_message: int = 0
    largest_posterior: int = 0


@step
def with_schedule(settings: Settings, layered: bool) -> Settings:
    """For a kernel to make the schedule a constant."""
    return Settings(layered, *settings[1:])


class Memory(NamedTuple):
    """Arrays (sets, vectors, lanes) of the rule's numbers. A set holds one or more whole frames."""

    channel: NDArray[Any]
    posterior: NDArray[Any]
    messages: NDArray[Any]
    scratch: NDArray[Any]
    masks: NDArray[Any]


class Work(NamedTuple):
    """Pointers to the numbers of a `Memory` that are being decoded."""

    channel: Rows
    posterior: Rows
    messages: Rows
    scratch: Rows
    masks: Rows  # across frames: all ones in the lanes to update, and in those that have messages
    rotations: Rows
    size: int  # of a rotation
    rotating: bool
    scattered: bool  # flooding's messages lie variable by variable, so that adding them streams


class Check(NamedTuple):
    """What a rule needs to update one check. Its pointers start at the check's first edge."""

    degree: int
    before: Links
    during: Links
    places: Indices
    messages: Rows
    distinct: bool  # its variables are, so that storing one leaves the others as they were read
    lanes: np.uint64  # along circulants, those that hold a check; the others must stay silent


@step
def follow(work: Work, vectors: Rows, links: Links, i: int) -> Any:
    """The vector that link `i` leads to, turned as it says."""
    if work.rotating:
        return rotated(vectors, links[2 * i], at(work.rotations, links[2 * i + 1]), work.size)
    return at(vectors, links[2 * i])[0]


@step
def first_reply(work: Work, replies: Links) -> Any:
    return at(work.messages, replies[0])[0]


@step
def stored(work: Work, check: Check, i: int) -> Rows:
    """A pointer to the message on a check's edge `i`."""
    return at(work.messages, check.places[i]) if work.scattered else after(check.messages, i)


@step
def look_ahead(work: Work, check: Check, i: int) -> None:
    """Start loading what a later edge will need."""
    if work.scattered:
        prefetch(at(work.messages, check.places[i + LOOKAHEAD]))
    prefetch(at(work.posterior, check.before[2 * (i + LOOKAHEAD)]))


@step
def silenced(check: Check, silent: Any, value: Any) -> Any:
    """`value` in the lanes that hold a check, and `silent` in the rest."""
    if check.lanes != ALL_LANES:
        rolled()  # so that this stays a branch: it is rare, and slow without AVX-512
        return where(~check.lanes, silent, value)
    return value


@step
def settle(work: Work, links: Links, i: int, posterior: Any) -> None:
    """Store the posterior that link `i` leads to."""
    offset = links[2 * i] & -VECTOR_BYTES if work.rotating else links[2 * i]
    at(work.posterior, offset)[0] = posterior
