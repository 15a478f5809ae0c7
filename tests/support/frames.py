"""Frames of a link under Wiener phase noise, made with plain NumPy, as a first pass meets them."""

from typing import NamedTuple

import numpy as np

from turbophase.channels.link import layout
from turbophase.receiver.phase import Context


class Scene(NamedTuple):
    context: Context
    samples: np.ndarray
    priors: np.ndarray
    sent: np.ndarray
    phase: np.ndarray


def frames(link, data_symbols, *, esn0_db, sigma_deg, count=16):
    rng, size = np.random.default_rng(1), len(link.constellation())
    frame = layout(link, data_symbols * (size.bit_length() - 1))
    points, shape = frame.alphabet, (count, len(frame.pilots))
    sent = points[np.where(frame.pilots, frame.pilot_label, rng.integers(size, size=shape))]
    sigma, noise_variance = np.radians(sigma_deg), 10 ** (-esn0_db / 10)
    phase = rng.uniform(0, 7, (count, 1)) + rng.normal(0, sigma, shape).cumsum(axis=1)
    noise = rng.normal(0, np.sqrt(noise_variance / 2), (*shape, 2)) @ [1, 1j]
    labels = np.arange(len(points))
    priors = np.where(frame.pilots[:, None], labels == frame.pilot_label, labels < size)
    context = Context(
        points=points, noise_variance=noise_variance, sigma=sigma, pilots=frame.pilots
    )
    samples = sent * np.exp(1j * phase) + noise
    return Scene(context, samples, np.tile(priors * 1.0, (count, 1, 1)), sent, phase)


def wrapped(angles):
    return np.angle(np.exp(1j * angles))
