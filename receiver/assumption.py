"""What a receiver assumes about a channel: a random walk, and a range of frequency offsets.

Where the channel's phase is something else, both are fitted to its description. In the linear
model a sample measures the phase with an error of variance r, and a filter that assumes σΔ moves
the share K of the way to it, with σΔ² = r·K² / (1 − K). The fit takes the K under which the
channel's samples are likeliest.
"""

import functools
import math

import numpy as np

from ..channels.channel import Channel
from ..channels.description import Description, describe_phase
from ..channels.link import Layout
from ..channels.spectrum import Reals
from ..core.revisions import Revision
from .phase.base import Context

_FED_BACK = 0.2  # the share of the data that the decoder has made as good as pilots, early on
_ONE_SIDED = 0.5
_TAIL = 2.0
_WORTH_A_SEARCH = 0.002  # nats per symbol
_FEW_SYMBOLS = 8
_ODDS = np.geomspace(1e-6, 1e4, 161)  # K / (1 − K)


def assume(
    channel: Channel,
    frame: Layout,
    noise_variance: float,
    *,
    sigma: float | None = None,
    max_offset: float | None = None,
) -> Context:
    """The context for these frames. `sigma` and `max_offset`, in radians, override the fit."""
    sigma, max_offset = _settled(channel, len(frame.pilots), sigma, max_offset)
    structure = None
    if sigma is None or max_offset is None:
        symbols, pilots = len(frame.pilots), float(frame.pilots.mean())
        error = _sample_error(tuple(frame.points.tolist()), pilots, noise_variance)
        description = describe_phase(channel, symbols)
        if max_offset is None:
            max_offset = _fit_range(description, error, channel)
        if sigma is None:
            sigma = _fit_sigma(description, error, max_offset)[0]
            structure = functools.partial(description.structure, searched=max_offset > 0)
    return Context(
        points=frame.alphabet,
        pilots=frame.pilots,
        noise_variance=noise_variance,
        sigma=sigma,
        max_offset=max_offset,
        structure=structure,
    )


def revision(
    channel: Channel, *, sigma: float | None = None, max_offset: float | None = None
) -> Revision | None:
    """Says so if `assume`, with these overrides, differs from the first release's assumption."""
    if channel.plug_in is None:  # a user's own is asked about no frames but the real ones
        sigma, max_offset = _settled(channel, _FEW_SYMBOLS, sigma, max_offset)
    if sigma is not None and max_offset is not None:
        return None
    return Revision(1, "the receiver now fits its σΔ and frequency range to the channel's phase")


def _settled(
    channel: Channel, symbols: int, sigma: float | None, max_offset: float | None
) -> tuple[float | None, float | None]:
    """What the receiver or the channel lays down, and so needs no fit."""
    stated_sigma, stated_offset = channel.stated_model(symbols)
    sigma = stated_sigma if sigma is None else sigma
    max_offset = stated_offset if max_offset is None else max_offset
    if max_offset is None and sigma is not None and channel.bounds_offset():
        max_offset = channel.largest_offset(symbols)
    return sigma, max_offset


def _fit_range(description: Description, error: float, channel: Channel) -> float:
    """The range of the frames' own offsets, or 0 if the filter follows them nearly as well."""
    slopes, symbols = description.frequencies, len(description.wander)
    widest = min(max(1.05 * abs(slopes).max(), abs(slopes.mean()) + 3 * slopes.std()), math.pi)
    if channel.bounds_offset():
        widest = min(widest, channel.largest_offset(symbols))
    gain = _fit_sigma(description, error, 0.0)[1] - _fit_sigma(description, error, widest)[1]
    # Any walk has some slope by chance, and taking that out gains about half a nat in a frame.
    return _rounded(widest) if gain > _WORTH_A_SEARCH + 2 / symbols else 0.0


@functools.lru_cache(maxsize=256)
def _fit_sigma(description: Description, error: float, max_offset: float) -> tuple[float, float]:
    """σΔ, and the nats per symbol that are lost with it against a known phase."""
    gain, keep = _ODDS / (1 + _ODDS), 1 / (1 + _ODDS)
    chord = (2 * np.sin(description.bands[:, None] / 2)) ** 2
    response = 1 / (gain**2 + keep * chord)  # from the phase's step to the prediction's error
    noise, claimed = error * gain / (1 + keep), error * _ODDS
    left = np.maximum(abs(description.frequencies) - max_offset, 0)[:, None]
    ahead = description.steps @ response + (left / gain) ** 2 + noise
    between = description.steps @ (chord * (response * (1 + keep) / 2) ** 2) + noise / 2

    def loss(true: Reals, claimed: Reals) -> Reals:
        return np.asarray(np.log1p(claimed / error) + (true - claimed) / (claimed + error)) / 2

    losses = _ONE_SIDED * loss(ahead, claimed) + (1 - _ONE_SIDED) * loss(between, claimed / 2)
    curve = np.mean(np.maximum(losses, 1e-30) ** _TAIL, axis=0) ** (1 / _TAIL)
    best = int(curve.argmin())
    if best == 0:
        return 0.0, float(curve[0])
    odds = _ODDS[best]
    if best < len(curve) - 1:  # the vertex of a parabola
        below, at, above = curve[best - 1 : best + 2]
        odds *= (_ODDS[1] / _ODDS[0]) ** ((below - above) / (2 * (below - 2 * at + above)))
    return _rounded(min(odds * math.sqrt(error / (1 + odds)), math.pi)), float(curve[best])


@functools.lru_cache(maxsize=256)
def _sample_error(
    constellation: tuple[complex, ...], pilots: float, noise_variance: float
) -> float:
    """r: the inverse of the Fisher information about the phase, averaged over a frame."""
    points = np.array(constellation)
    nodes, weights = np.polynomial.hermite.hermgauss(10)
    noise = math.sqrt(noise_variance) * (nodes[:, None] + 1j * nodes).ravel()
    by_size = points[np.argsort(abs(points).round(6), kind="stable")]
    skip = max(len(points) // 32, 1)
    samples = (by_size[skip // 2 :: skip, None] + noise)[..., None]
    distances = abs(samples - points) ** 2
    odds = np.exp((distances.min(axis=-1, keepdims=True) - distances) / noise_variance)
    scores = np.sum(odds * (samples * points.conj()).imag, axis=-1) / odds.sum(axis=-1)
    blind = np.mean(scores**2 @ np.outer(weights, weights).ravel()) / (math.pi * noise_variance / 2)
    known = pilots + (1 - pilots) * _FED_BACK
    return float(noise_variance / 2 / (known + (1 - known) * min(blind, 1)))


def _rounded(value: float) -> float:
    """So that workers on different machines agree, whatever the last bits of their sums."""
    return float(f"{value:.3g}")
