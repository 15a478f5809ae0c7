import numpy as np
import pytest
from support.signals import signal

from turbophase.receiver.carrier import dc_offset, is_bare_carrier, is_oversampled


@pytest.mark.parametrize(
    ("noise", "sigma", "drift", "dc"),
    [(1e-12, 0, 0, 0), (0.02, 0.02, 0, 0), (0.02, 0.1, 0, 0), (1, 0.01, 0.3, 0), (0.1, 0.02, 1, 2)],
)
def test_a_carrier_is_known_at_any_frequency_and_gain(noise, sigma, drift, dc):
    _, rows, *_ = signal("none", noise, sigma, drift, frames=8)
    assert all(is_bare_carrier(1e-5 * (row + dc)) for row in rows)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "64qam", "32apsk"])
@pytest.mark.parametrize("dc", [0, 0.3j, 10])
def test_symbols_are_no_carrier_under_any_offset_and_the_offset_is_found(modulation, dc):
    _, rows, *_ = signal(modulation, 0.05, 0.01, frames=8, symbols=4000)
    for row in rows + np.complex64(dc):
        assert not is_bare_carrier(row)
        offset = dc_offset(row)
        assert abs(offset - dc) < 4 / np.sqrt(4000)
        assert (offset == 0) == (dc == 0)
        assert not is_oversampled(row - offset)


def test_pilots_at_a_steady_phase_are_no_offset():
    _, (row,), _, (sent,) = signal("qpsk", 0.02, 0, symbols=50000)
    row[::10] *= (-1j) ** sent[::10]
    assert abs(row.mean()) > 0.09 > 0.01 > abs(dc_offset(row))


def test_a_few_long_symbols_are_no_carrier():
    _, (row,), *_ = signal("none", 0.02, 0, 0.06, symbols=1800)
    row *= np.repeat([1, -1, 1, 1, -1, -1], 300)
    assert is_oversampled(row)
    assert not is_bare_carrier(row)
    assert dc_offset(row) == 0
