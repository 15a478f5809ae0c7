"""The link: how code bits and pilots become a frame of symbols."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from ..core.errors import InputError
from ..core.lanes import Indices
from ..core.random import derive
from ..core.settings import Positive, settings
from . import constellations, dvb_s2
from .constellations import Points

MAX_SYMBOLS = 2**22
Symbols = Annotated[int, Field(ge=0, le=MAX_SYMBOLS)]


@dataclass(frozen=True, eq=False)
class Layout:
    """Where everything lies in the frames of one link and one code length."""

    points: Points
    pilots: NDArray[np.bool_]  # (symbols,)
    data_symbols: Indices  # the positions that are not pilots
    bit_order: Indices  # (data symbols, bits per symbol): which sent bit goes where
    # (symbols,) of modulus 1, with sent = turns × symbol: a scrambler, and a header that is made
    # of pilots. Turned back, every known symbol is the one pilot.
    turns: Points | None = None
    pilot_symbol: complex | None = None

    @property
    def pilot(self) -> complex:
        """The pilot: of unit energy, as Eb/N0 assumes, and by default towards the nearest point."""
        nearest = self.points[np.argmin(np.round(abs(abs(self.points) - 1), 9))]
        point = self.pilot_symbol or nearest
        return complex(point / abs(point))

    @property
    def alphabet(self) -> Points:
        """Every symbol that is sent: the points and then, if it is none of them, the pilot."""
        if not self.pilots.any() or np.isclose(self.points, self.pilot).any():
            return self.points
        return np.append(self.points, self.pilot)

    @property
    def pilot_label(self) -> int:
        """The pilot's place in `alphabet`."""
        return int(np.argmin(abs(self.alphabet - self.pilot)))


@settings
class Link:
    """A constellation, a pilot pattern and an interleaver.

    Attributes:
        modulation: bpsk, qpsk, 8psk, 16qam, 64qam, 256qam, 1024qam, 16apsk or 32apsk. Leave it out
            to give `points`.
        points: your own constellation, as complex numbers or (real, imaginary) pairs, at any scale.
        labels: the integer label of each of `points`; by default, its position. With
            `modulation`, "dvb-s2" or "3gpp" for the labels of that standard.
        ring_ratios: for APSK, each outer radius over the inner one.
        pilot_period: symbols from the start of one pilot block to the start of the next.
        pilot_block: pilots in each block.
        preamble: pilots that open the frame, in place of the first block.
        closing_pilot: whether, with `pilot_period`, one more block ends the frame.
        pilot_positions: the pilots' positions in the frame, in place of the four above.
        pilot_symbol: a complex number or a (real, imaginary) pair; it is scaled to unit energy.
        interleaver: "none"; "random", one fixed permutation; "block", which writes the bits down
            one column for each bit of a label and reads a symbol from each row; or
            "block-reversed", which reads each row from its end.
        charge_pilots: whether the pilots' energy counts towards Eb.
        dvb_s2_header: makes a preamble of 90 the header of DVB-S2 that carries these seven bits,
            and scrambles the rest of the frame. `Standard` sets it.
        gold_code: the number of that scrambler's sequence.

    >>> link = Link(modulation="bpsk", pilot_period=3)
    >>> link.modulate([1, 1, 0, 1]).real
    array([ 1., -1., -1.,  1.,  1., -1.,  1.])
    """

    modulation: str | None = None
    points: tuple[tuple[float, float] | float | complex, ...] | None = None
    labels: tuple[int, ...] | Literal["dvb-s2", "3gpp"] | None = None
    ring_ratios: tuple[Positive, ...] | None = None
    pilot_period: Annotated[Symbols, Field(ge=2)] | None = None
    pilot_block: Annotated[Symbols, Field(ge=1)] = 1
    preamble: Symbols = 0
    closing_pilot: bool = True
    pilot_positions: tuple[Symbols, ...] | None = None
    pilot_symbol: tuple[float, float] | float | complex | None = None
    interleaver: Literal["none", "random", "block", "block-reversed"] = "none"
    charge_pilots: bool = True
    dvb_s2_header: Annotated[int, Field(ge=0, lt=128)] | None = None
    gold_code: Annotated[int, Field(ge=0, lt=dvb_s2.GOLD_CODES)] = 0

    def __post_init__(self) -> None:
        if self.points is not None:  # one spelling, so that equal links compare and store as equal
            object.__setattr__(self, "points", tuple(map(_pair, self.points)))
        if self.pilot_symbol is not None:
            object.__setattr__(self, "pilot_symbol", _pair(self.pilot_symbol))
            if not 0 < abs(complex(*_pair(self.pilot_symbol))) < np.inf:
                raise InputError("pilot_symbol must be finite and not zero")
        if self.modulation is not None:
            object.__setattr__(self, "modulation", constellations.canonical(self.modulation))
        self.constellation()
        if self.pilot_period is None and (self.pilot_block > 1 or not self.closing_pilot):
            raise InputError("pilot_block and closing_pilot need pilot_period")
        if self.pilot_period is not None and self.pilot_block >= self.pilot_period:
            raise InputError("pilot_block must be less than pilot_period, to leave room for data")
        if self.pilot_positions is not None:
            if self.pilot_period is not None or self.preamble:
                raise InputError("give pilot_positions, or pilot_period and preamble, not both")
            if len(set(self.pilot_positions)) < len(self.pilot_positions):
                raise InputError("pilot_positions lists a position twice")
        if self.dvb_s2_header is None and self.gold_code:
            raise InputError("gold_code needs dvb_s2_header")
        if self.dvb_s2_header is not None and self.preamble != dvb_s2.HEADER:
            raise InputError(f"dvb_s2_header needs preamble = {dvb_s2.HEADER}")

    def constellation(self) -> Points:
        """The M complex points, of unit mean energy. Point i has label i, first bit highest."""
        if self.points is None:
            if self.modulation is None:
                names = ", ".join(constellations.NAMES)
                raise InputError(f"give modulation ({names}) or your own points")
            if isinstance(self.labels, tuple):
                raise InputError(
                    'a list of labels needs points; a named modulation takes "dvb-s2" or "3gpp"'
                )
            return constellations.named(self.modulation, self.ring_ratios, self.labels)
        if isinstance(self.labels, str):
            raise InputError(f'labels = "{self.labels}" needs modulation; points take a list')
        if self.modulation is not None or self.ring_ratios is not None:
            raise InputError("with your own points, leave out modulation and ring_ratios")
        return constellations.custom(
            np.reshape(self.points, (-1, 2)) @ np.array([1, 1j]), self.labels
        )

    def pilots(self, bits: int) -> NDArray[np.bool_]:
        """(symbols,), true at the pilots of a frame that carries `bits` code bits."""
        return layout(self, bits).pilots

    def noise_variance(self, ebn0_db: float, *, k: int, bits: int) -> float:
        """N0 at this Eb/N0, for frames of `bits` sent code bits that hold `k` information bits."""
        pilots = self.pilots(bits)
        charged = len(pilots) if self.charge_pilots else int(np.sum(~pilots))
        return float(charged / k / 10 ** (ebn0_db / 10))

    def modulate(self, bits: ArrayLike) -> NDArray[np.complex128]:
        """Code bits (..., bits) as frames (..., symbols), pilots included."""
        values = np.asarray(bits)
        if values.ndim == 0 or not np.isin(values, (0, 1)).all():
            raise InputError("bits must be an array of zeros and ones")
        frame = layout(self, values.shape[-1])
        weights = 1 << np.arange(frame.bit_order.shape[1])[::-1]
        labels = values.astype(np.uint8)[..., frame.bit_order] @ weights
        symbols = np.full((*values.shape[:-1], len(frame.pilots)), frame.pilot)
        symbols[..., frame.data_symbols] = frame.points[labels]
        return symbols if frame.turns is None else symbols * frame.turns


def layout(link: Link, bits: int) -> Layout:
    """The frame that carries `bits` code bits over `link`."""
    points = link.constellation()
    width = len(points).bit_length() - 1
    if bits % width or bits < 1:
        raise InputError(
            f"the code sends {bits} bits, which do not fill whole symbols of {width} bits"
            f" ({link.modulation or 'your points'}); choose a length that is a multiple of {width},"
            f" or puncture or shorten {bits % width} of them"
        )
    pilots = _pilot_mask(link, bits // width)
    order: NDArray[np.intp] = np.arange(bits)
    if link.interleaver == "random":
        order = np.argsort(derive(bits, order), kind="stable")
    elif link.interleaver == "block":
        order = order.reshape(width, -1).T
    elif link.interleaver == "block-reversed":
        order = order.reshape(width, -1)[::-1].T
    bit_order = np.ascontiguousarray(order.reshape(-1, width), dtype=np.uint32)
    turns = None
    if link.dvb_s2_header is not None:
        turns = dvb_s2.frame_turns(link.dvb_s2_header, link.gold_code, len(pilots))
    pilot = None if link.pilot_symbol is None else complex(*_pair(link.pilot_symbol))
    return Layout(
        points, pilots, np.flatnonzero(~pilots).astype(np.uint32), bit_order, turns, pilot
    )


def _pair(point: tuple[float, float] | complex) -> tuple[float, float]:
    return point if isinstance(point, tuple) else (point.real, point.imag)


def _pilot_mask(link: Link, data: int) -> NDArray[np.bool_]:
    if link.pilot_positions is not None:
        pilots = np.zeros(data + len(link.pilot_positions), dtype=bool)
        if (last := max(link.pilot_positions, default=0)) >= len(pilots):
            raise InputError(
                f"pilot_positions has {last}, but {data} data symbols and"
                f" {len(link.pilot_positions)} pilots fill only positions 0 to {len(pilots) - 1}"
            )
        pilots[list(link.pilot_positions)] = True
        return pilots
    positions, closing = link.preamble + np.arange(data), 0
    if link.pilot_period is not None:
        block = link.pilot_block
        earlier_blocks = np.arange(data) // (link.pilot_period - block)
        positions += block * earlier_blocks + (0 if link.preamble else block)
        closing = block if link.closing_pilot else 0
    symbols = int(positions[-1]) + 1 + closing
    if symbols > MAX_SYMBOLS:
        raise InputError(
            f"these pilots make frames of {symbols} symbols; the limit is {MAX_SYMBOLS}"
        )
    pilots = np.ones(symbols, dtype=bool)
    pilots[positions] = False
    return pilots
