"""A standard by name: data that yields a code and a link."""

import functools
from typing import Annotated, Literal

from pydantic import Field

from ..codes import Code, load_code
from ..core.errors import InputError, spelling
from ..core.settings import settings
from . import dvb_s2
from .link import Link


@settings
class Standard:
    """The frames of DVB-S2, bit for bit. The information bits are a BBFRAME, before scrambling.

    Attributes:
        name: "dvb-s2".
        modcod: a modulation and a code rate, such as "8psk-2/3", or its number from 1 to 28.
        frame: "normal", of 64800 code bits, or "short", of 16200.
        pilots: whether 36 pilots follow each 1440 data symbols.
        gold_code: the number of the physical layer's scrambling sequence.

    >>> standard = Standard(name="dvb-s2", modcod="8psk-2/3", frame="short")
    >>> code, link = standard.code, standard.link
    >>> words = code.encode(code.outer.encode([0] * code.information_bits))
    >>> code.information_bits, link.modulate(words).shape
    (10632, (5598,))
    """

    name: Literal["dvb-s2"]
    modcod: str | int
    frame: Literal["normal", "short"] = "normal"
    pilots: bool = True
    gold_code: Annotated[int, Field(ge=0, lt=dvb_s2.GOLD_CODES)] = 0

    def __post_init__(self) -> None:
        numbered: dict[str | int, str] = dict(enumerate(dvb_s2.MODCODS, 1))
        modcod = numbered.get(self.modcod) or spelling(self.modcod, dvb_s2.MODCODS)
        if modcod is None:
            raise InputError(
                f"unknown MODCOD {self.modcod!r}; choose from {', '.join(dvb_s2.MODCODS)}"
            )
        if self.frame == "short" and modcod.endswith("9/10"):
            raise InputError(f"{modcod} has only normal frames; short ones go up to rate 8/9")
        object.__setattr__(self, "modcod", modcod)

    @property
    def code(self) -> Code:
        """The LDPC code, with the scrambler and the BCH code as its `outer`."""
        return _code(f"{self.name}-{self.frame}-{str(self.modcod).split('-')[1]}")

    @property
    def link(self) -> Link:
        """The interleaver, constellation, header, pilots and scrambler."""
        modcod = str(self.modcod)
        modulation = modcod.split("-")[0]
        columns: Literal["block", "block-reversed"]
        columns = "block-reversed" if modcod == "8psk-3/5" else "block"
        return Link(
            modulation=modulation,
            labels="dvb-s2",
            ring_ratios=dvb_s2.RING_RATIOS.get(modcod),
            interleaver="none" if modulation == "qpsk" else columns,
            preamble=dvb_s2.HEADER,
            pilot_period=dvb_s2.PILOT_PERIOD if self.pilots else None,
            pilot_block=dvb_s2.PILOT_BLOCK if self.pilots else 1,
            closing_pilot=not self.pilots,
            pilot_symbol=(1, 1),
            dvb_s2_header=dvb_s2.signalling(
                modcod, short=self.frame == "short", pilots=self.pilots
            ),
            gold_code=self.gold_code,
        )


@functools.lru_cache(maxsize=8)
def _code(name: str) -> Code:
    return load_code(name, name=name, bch=True)
