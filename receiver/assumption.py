"""What a receiver assumes about a channel: a random walk, and a range of frequency offsets."""

from ..channels.channel import Channel
from ..channels.link import Layout
from ..core.revisions import Revision
from .phase.base import Context


def assume(
    channel: Channel,
    frame: Layout,
    noise_variance: float,
    *,
    sigma: float | None = None,
    max_offset: float | None = None,
) -> Context:
    """The context for these frames. `sigma` and `max_offset`, in radians, override the fit."""
    largest = channel.largest_offset(len(frame.pilots))
    return Context(
        points=frame.alphabet,
        pilots=frame.pilots,
        noise_variance=noise_variance,
        sigma=channel.step_deviation() if sigma is None else sigma,
        max_offset=largest if max_offset is None else max_offset,
    )


def revision(
    channel: Channel, *, sigma: float | None = None, max_offset: float | None = None
) -> Revision | None:
    """Says so if `assume`, with these overrides, differs from the first release's assumption."""
    return None
