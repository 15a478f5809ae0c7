"""Files of complex samples, read whole or piece by piece."""

from .reading import open_samples, read_samples
from .stream import MAX_BYTES, Samples
from .writing import check_new, write_samples

__all__ = ["MAX_BYTES", "Samples", "check_new", "open_samples", "read_samples", "write_samples"]
