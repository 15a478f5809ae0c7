"""PSK signals made with plain NumPy, and plain versions of the trackers."""

import dataclasses

import numpy as np

from turbophase.receiver.tracking import SignalModel


def signal(
    modulation, noise_variance, sigma, drift=0.0, *, frames=1, symbols=2000, seed=0, start=None
):
    """The true model, samples (frames, symbols), the phase, and the indices of the symbols."""
    rng = np.random.default_rng(seed)
    model = SignalModel(
        modulation=modulation, noise_variance=noise_variance, sigma=sigma, drift=drift
    )
    steps = drift + sigma * rng.standard_normal((frames, symbols))
    steps[:, 0] = rng.uniform(-np.pi, np.pi, frames) if start is None else start
    phase, sent = np.cumsum(steps, axis=1), rng.integers(len(model.points), size=(frames, symbols))
    noise = rng.standard_normal((frames, symbols, 2), dtype=np.float32).view(np.complex64)[..., 0]
    samples = model.points[sent] * np.exp(1j * phase) + np.sqrt(noise_variance / 2) * noise
    return model, samples.astype(np.complex64), phase, sent


def blind(model):
    """The model without its knowledge of the drift."""
    return dataclasses.replace(model, drift=0.0)


def assert_agrees(runs, expected, its_error):
    """The mean of independent runs is within 3.5 standard errors, counting both sides'."""
    error = np.hypot(np.std(runs, ddof=1) / np.sqrt(len(runs)), its_error)
    assert abs(np.mean(runs) - expected) <= 3.5 * error, (np.mean(runs), expected, error)


def plain_loop(samples, points, gain, drift_gain, costas=False):
    phase, drift, result = 0.0, 0.0, []
    for sample in samples.astype(complex):
        z = sample * np.exp(-1j * (phase + drift)) * points.conj()
        error = (z[0] ** len(points)).imag if costas else z[z.real.argmax()].imag
        phase, drift = phase + drift + gain * error, drift + drift_gain * error
        result.append((phase, drift))
    return np.array(result).T


def plain_ekf(samples, model, drift_variance):
    x, p, result = np.zeros(2), np.diag([0.0, drift_variance]), []
    f, q = np.array([[1.0, 1], [0, 1]]), np.diag([model.sigma**2, model.drift_sigma**2])
    for sample in samples.astype(complex):
        z = sample * np.exp(-1j * x[0]) * model.points.conj()
        gain = p[:, 0] / (p[0, 0] + model.noise_variance / 2)
        x, p = x + gain * z[z.real.argmax()].imag, p - np.outer(gain, p[0])
        result.append(x)
        x, p = f @ x, f @ p @ f.T + q
    return np.array(result).T


def plain_grid(samples, model, levels=512):
    """The circular mean of M·θ, over M, with the prediction done in the Fourier domain."""
    theta, belief, result = 2 * np.pi * np.arange(levels) / levels, np.ones(levels), []
    harmonics = np.arange(levels // 2 + 1)
    motion = np.exp(-((harmonics * model.sigma) ** 2) / 2 - 1j * harmonics * model.drift)
    for sample in samples.astype(complex):
        distances = abs(sample - np.exp(1j * theta)[:, None] * model.points) ** 2
        belief = belief * np.exp(-distances / model.noise_variance).sum(axis=1)
        result.append(np.angle(belief @ np.exp(1j * model.order * theta)) / model.order)
        belief = np.fft.irfft(np.fft.rfft(belief / belief.sum()) * motion)
    return np.array(result)
