"""Labels for curves, made from what sets them apart."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...channels import Channel
from ...receiver import Receiver
from ..results.model import differing_keys, spell
from .fingerprint import attributes, is_plug_in, plain
from .identity import changed, class_name, own_settings


def receiver_labels(receivers: Sequence[Receiver]) -> list[str]:
    """Each receiver's own label, or its module and the settings that are worth naming."""
    values = [_settings(receiver) for receiver in receivers]
    differing = {
        cls: differing_keys(
            [v for v, r in zip(values, receivers, strict=True) if type(r.phase) is cls]
        )
        for cls in {type(receiver.phase) for receiver in receivers}
    }
    labels = []
    for receiver, own in zip(receivers, values, strict=True):
        module, decoder = receiver.phase, receiver.decoder
        chosen = changed(changed(changed(own, module), receiver), decoder)
        # A default is named only where another receiver with this module departs from it.
        varied = [key for key in differing[type(module)] if own.get(key) is not None]
        words = [type(module).__name__ if is_plug_in(module) else class_name(module)]
        words += [] if decoder is None else [f"with {type(decoder).__name__}"]
        words += [receiver_word(k, v) for k, v in own.items() if k in chosen or k in varied]
        words += [f"then {receiver_labels([other])[0]}" for other in receiver.fallback]
        labels.append(receiver.label or " ".join(words))
    return labels


def receiver_word(key: str, value: object) -> str:
    """`key=value`. A receiver's σΔ is an assumption, which must not read as the channel's."""
    return ("assumed " if key == "sigma_deg" else "") + spell(key, value)


def channel_labels(channels: Sequence[Channel]) -> list[str]:
    """What sets each channel apart. A mask goes by its file's name, and not by what that held."""
    tables = [channel.describe() for channel in channels]
    for table, channel in zip(tables, channels, strict=True):
        if source := getattr(channel, "source", ""):
            table.update(file=source, offsets_hz=None, dbc_hz=None)
    return apart(tables)


def apart(tables: Sequence[Mapping[str, Any]]) -> list[str]:
    """For the settings of each link, channel or the like, what sets it apart from the others."""
    tables = plain(tables)
    keys = differing_keys(tables)
    words = [" ".join(_word(key, table[key]) for key in keys if key in table) for table in tables]
    if len(set(words)) < len(words):  # they differ only in what is too long to spell
        return [f"{word} #{number}".strip() for number, word in enumerate(words, 1)]
    return words


def _word(key: str, value: object) -> str:
    return str(value) if key == "modcod" else spell(key, value)


def _settings(receiver: Receiver) -> dict[str, Any]:
    parts = (receiver.phase, receiver.decoder)
    values = {k: v for part in parts for k, v in attributes(part).items()}
    shown = {k: v for k, v in values.items() if k not in ("phase", "label") and k[0] != "_"}
    return {**plain(shown), **own_settings(receiver)}
