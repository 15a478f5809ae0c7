"""What makes two curves the same: their content and what computes it, not labels or stop rules."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Mapping
from typing import Any, TypeAlias

from ...channels import Channel, Link
from ...codes import Code
from ...core.errors import InputError
from ...core.revisions import Revision
from ...receiver import Receiver
from ...receiver.phase.registry import MODULES
from .fingerprint import attributes, is_plug_in, plain, plug_in_digest

Tables: TypeAlias = dict[str, dict[str, Any]]

_PARTS = ("phase", "label", "decoder", "fallback")  # of a receiver, and no plain settings


def class_name(part: object) -> str:
    """What an experiment file says for this module, or for a user's channel or decoder."""
    cls: Any = type(part)
    return f"{cls.__module__}:{cls.__qualname__}" if is_plug_in(part) else str(cls.name)


def describe(
    code: Code,
    link: Link,
    channel: Channel,
    receiver: Receiver,
    revisions: Mapping[str, Revision],
) -> tuple[str, Tables]:
    """A curve's id, and all its settings as plain values.

    The id leaves out whatever is at its default, so a key that a later release adds changes none.
    """
    settings = {
        "code": {"digest": code.digest, **_subclass(code)},
        "link": {**plain(attributes(link)), **_subclass(link)},
        "channel": channel_settings(channel),
        **_receiver_tables(receiver),
    }
    if revisions:  # only the numbers, so that a reason can be reworded
        settings["revisions"] = {part: revision.number for part, revision in revisions.items()}
    owners = {"link": link, "channel": channel, "receiver": receiver, "module": receiver.phase}
    chosen = {key: changed(settings[key], owner) for key, owner in owners.items()}
    return digest(settings | chosen), settings


def digest(values: Mapping[str, Any]) -> str:
    """The id of a table of plain values."""
    # Whole floats are read back as integers, so that 6 and 6.0 hash alike.
    canonical = json.dumps(json.loads(json.dumps(values), parse_float=_number), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()[:32]


def channel_settings(channel: Channel) -> dict[str, Any]:
    """A channel as plain values. For a user's own, they cover its code too."""
    own, values = channel.plug_in, channel.describe()
    if own is None:
        return dict(plain(values))
    # A subclass inherits a `describe` that may not know of its new settings.
    added = {k: v for k, v in attributes(own).items() if k not in (*values, "file")}
    return {**plain({**values, **added}), "plug_in_digest": plug_in_digest(own)}


def receiver_from_settings(settings: Tables) -> Receiver:
    """The receiver of a stored curve, with its fallbacks. Nothing that results name is imported."""
    return _rebuilt({**settings["receiver"], **settings["module"]})


def changed(values: dict[str, Any], owner: object) -> dict[str, Any]:
    """Those of an object's plain `values` that are not its class's defaults."""
    cls: type = type(owner)
    defaults = _defaults(cls)
    return {k: v for k, v in values.items() if k not in defaults or defaults[k] != v}


def own_settings(receiver: Receiver) -> dict[str, Any]:
    """A receiver's plain settings, without its label and the objects that it holds."""
    return dict(plain({k: v for k, v in attributes(receiver).items() if k not in _PARTS}))


def _receiver_tables(receiver: Receiver) -> Tables:
    module, decoder = receiver.phase, receiver.decoder
    own: dict[str, Any] = {"phase": class_name(module)}
    if is_plug_in(module):
        own["plug_in_digest"] = plug_in_digest(module)
    own |= {**own_settings(receiver), **_subclass(receiver)}
    tables = {"receiver": own, "module": plain(attributes(module))}
    if decoder is not None:
        own |= {"decoder": class_name(decoder), "decoder_digest": plug_in_digest(decoder)}
        tables["decoder"] = plain(attributes(decoder))
    if receiver.fallback:
        own["fallback"] = [_fallback_table(other) for other in receiver.fallback]
    return tables


def _fallback_table(receiver: Receiver) -> dict[str, Any]:
    """As a file has it, without defaults. The keys of plug-ins stay apart, since they may clash."""
    tables = _receiver_tables(receiver)
    table, module = changed(tables["receiver"], receiver), changed(tables["module"], receiver.phase)
    table |= {"module": module} if is_plug_in(receiver.phase) else module
    return table | ({"decoder_settings": tables["decoder"]} if "decoder" in tables else {})


def _rebuilt(table: Mapping[str, Any]) -> Receiver:
    values = dict(table)
    name = str(values.pop("phase", ""))
    if plug_in := (name not in MODULES and name) or values.get("decoder") or values.get("subclass"):
        raise InputError(f"{plug_in!r} is a plug-in; give the experiment too (--experiment FILE)")
    if "fallback" in values:
        values["fallback"] = [_rebuilt(other) for other in values["fallback"]]
    own = {f.name: values.pop(f.name) for f in dataclasses.fields(Receiver) if f.name in values}
    return Receiver(phase=MODULES[name](**values), **own)


def _subclass(part: object) -> dict[str, str]:
    if not is_plug_in(part):
        return {}
    return {"subclass": class_name(part), "subclass_digest": plug_in_digest(part)}


@functools.cache
def _defaults(cls: type) -> dict[str, Any]:
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return {f.name: plain(f.default) for f in fields if f.default is not dataclasses.MISSING}


def _number(text: str) -> float:
    value = float(text)
    return int(value) if value.is_integer() else value
