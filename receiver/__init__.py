"""From samples to bits: scheduler, decoder, demapper, phase modules and trackers."""

from .decoder.decoder import Decoded, Decoder
from .decoder.plugin import SoftDecoder
from .operations import Operations
from .receiver import Receiver
from .reception import Received

__all__ = ["Decoded", "Decoder", "Operations", "Received", "Receiver", "SoftDecoder"]
