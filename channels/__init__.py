"""From bits to received samples: constellations, pilots, phase processes and noise."""

from .channel import Awgn, Channel
from .jumps import Jumps
from .link import Link
from .mask import Mask
from .oscillator import Oscillator
from .plugin import as_channel
from .standard import Standard
from .trace import Trace
from .wiener import Wiener

__all__ = [
    "Awgn",
    "Channel",
    "Jumps",
    "Link",
    "Mask",
    "Oscillator",
    "Standard",
    "Trace",
    "Wiener",
    "as_channel",
]
