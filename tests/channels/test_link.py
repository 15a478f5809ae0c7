import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from turbophase.channels import Link
from turbophase.channels.constellations import NAMES
from turbophase.channels.link import layout
from turbophase.channels.seeds import frame_seeds
from turbophase.channels.source import Mapper, random_bits
from turbophase.core import InputError
from turbophase.core.lanes import bit_frames, buffer, complex_frames


@pytest.mark.parametrize("name", NAMES)
def test_mean_energy_is_one_and_so_is_a_pilots(name):
    link = Link(modulation=name, pilot_period=2)
    assert np.mean(abs(link.constellation()) ** 2) == pytest.approx(1)
    assert abs(link.modulate(np.zeros(120, int))[link.pilots(120)]) == pytest.approx(1)


@pytest.mark.parametrize("name", ["qpsk", "8psk", "16qam", "64qam"])
def test_nearest_neighbours_differ_in_one_bit(name):
    points = Link(modulation=name).constellation()
    pairs = list(itertools.combinations(range(len(points)), 2))
    least = min(abs(points[a] - points[b]) for a, b in pairs)
    near = [a ^ b for a, b in pairs if abs(points[a] - points[b]) < least * 1.001]
    assert {difference.bit_count() for difference in near} == {1}


def test_bpsk_sends_zero_as_plus_one():
    assert Link(modulation="bpsk").modulate([0, 1]).tolist() == [1, -1]


@pytest.mark.parametrize(
    ("name", "sizes", "ratios"),
    [("16apsk", [4, 12], [1, 3.15]), ("32apsk", [4, 12, 16], [1, 2.72, 4.87])],
)
def test_apsk_rings_are_evenly_filled(name, sizes, ratios):
    points = Link(modulation=name, ring_ratios=ratios[1:]).constellation()
    for size, ratio in zip(sizes, ratios, strict=True):
        ring = points[np.isclose(abs(points), ratio * abs(points).min())]
        assert np.diff(np.sort(np.angle(ring))) == pytest.approx([2 * np.pi / size] * (size - 1))


def test_own_points_are_scaled_and_labelled():
    link = Link(points=[3, 3j, (-3, 0), -3j], labels=[0, 1, 3, 2])
    assert link.modulate([0, 0, 0, 1, 1, 1, 1, 0]) == pytest.approx([1, 1j, -1, -1j])


def test_pilots_are_periodic_and_one_closes_the_frame():
    pilots = Link(modulation="qpsk", pilot_period=20).pilots(4000)
    assert len(pilots) == 2107
    assert np.flatnonzero(pilots).tolist() == [*range(0, 2107, 20), 2106]
    assert not Link(modulation="qpsk").pilots(4000).any()


@pytest.mark.parametrize(("name", "blocks"), [("qpsk", 22), ("8psk", 14), ("32apsk", 8)])
def test_dvb_s2_frames(name, blocks):
    # A header of 90, then 36 pilots after every 16 slots of 90 but never at the end.
    link = Link(
        modulation=name, preamble=90, pilot_period=1476, pilot_block=36, closing_pilot=False
    )
    pilots = link.pilots(64800)
    assert pilots.sum() == 90 + 36 * blocks
    assert np.flatnonzero(np.diff(pilots))[:3].tolist() == [89, 1529, 1565]


def test_listed_pilots():
    symbols = Link(modulation="bpsk", pilot_positions=[4, 1]).modulate([1, 1, 1])
    assert symbols.tolist() == [-1, 1, -1, -1, 1]


def test_pilots_are_charged_unless_turned_off():
    def esn0(**more):
        link = Link(modulation="qpsk", pilot_period=20, **more)
        return 1 / link.noise_variance(10, k=2000, bits=4000)

    assert esn0() == pytest.approx(10 * 2000 / 2107)
    assert esn0(charge_pilots=False) == pytest.approx(10)


def test_block_interleaver_reads_rows():
    order = layout(Link(modulation="8psk", interleaver="block"), 12).bit_order
    assert order.tolist() == [[0, 4, 8], [1, 5, 9], [2, 6, 10], [3, 7, 11]]


@pytest.mark.kernels
@given(
    name=st.sampled_from(NAMES),
    interleaver=st.sampled_from(["none", "random", "block"]),
    period=st.integers(3, 9),
    block=st.integers(1, 2),
    preamble=st.integers(0, 3),
    size=st.integers(1, 4),
)
def test_the_mapping_kernel_equals_numpy(name, interleaver, period, block, preamble, size):
    pilots = {"pilot_period": period, "pilot_block": block, "preamble": preamble}
    link, bits = Link(modulation=name, interleaver=interleaver, **pilots), 120 * size
    frame, sliced = layout(link, bits), random_bits(frame_seeds(1, 0, 16), bits)
    assert sorted(frame.bit_order.ravel()) == list(range(bits))
    symbols = buffer(len(frame.pilots), 2)
    Mapper(frame, np.arange(bits, dtype=np.uint32)).map(sliced[0], symbols)
    np.testing.assert_allclose(
        complex_frames(symbols), link.modulate(bit_frames(sliced)), atol=1e-6
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modulation": "qpks"}, "did you mean 'qpsk'"),
        ({}, "give modulation"),
        ({"modulation": "8psk"}, "10 bits, which do not fill whole symbols of 3"),
        ({"modulation": "qpsk", "pilot_period": 1}, "pilot_period = 1"),
        ({"modulation": "qpsk", "pilot_block": 2}, "need pilot_period"),
        ({"modulation": "qpsk", "pilot_period": 2, "pilot_block": 2}, "room for data"),
        ({"modulation": "qpsk", "pilot_positions": [0, 7]}, "only positions 0 to 6"),
        ({"modulation": "qpsk", "pilot_positions": [1, 1]}, "twice"),
        ({"modulation": "qpsk", "ring_ratios": [2]}, "applies to 16apsk"),
        ({"modulation": "32apsk", "ring_ratios": [2]}, "such as"),
        ({"points": [1, -1, 1j]}, "has 3"),
        ({"points": []}, "has 0"),
        ({"points": [1, 1]}, "all different"),
        ({"points": [1, -1], "labels": [1, 2]}, "each of 0 to 1 once"),
    ],
)
def test_bad_links_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Link(**keys).pilots(10)
