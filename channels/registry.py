"""Channels by the names that experiment files use."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.errors import InputError, choose
from .channel import Awgn, Channel
from .jumps import Jumps
from .mask import Mask
from .oscillator import Oscillator
from .trace import Trace
from .wiener import Wiener

CHANNELS: dict[str, type[Channel]] = {
    cls.kind: cls for cls in (Awgn, Wiener, Oscillator, Jumps, Trace, Mask)
}


def channel_class(kind: object) -> type[Channel]:
    """The built-in channel of this name, however it is spelt."""
    try:
        return CHANNELS[choose("kind", kind, CHANNELS)]
    except InputError as error:
        raise InputError(f'{error} (your own is "my_module:MyChannel")') from None


def channel_from_table(table: Mapping[str, Any], folder: Path) -> Channel:
    """The channel of a `[channel]` table. A `file` in it is relative to `folder`."""
    values = dict(table)
    if "kind" not in values:
        raise InputError(f"the key 'kind' is missing; choose from {', '.join(CHANNELS)}")
    cls = channel_class(values.pop("kind"))
    if isinstance(values.get("file"), str):
        values["file"] = str(folder / values["file"])
    return cls(**values)
