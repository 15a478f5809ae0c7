"""From a flat `[[receiver]]` table to receivers, each with its module, decoder and fallbacks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...core.errors import InputError, located, respelled, unknown
from ...core.settings import keys
from ...receiver import Receiver
from ...receiver.phase.registry import MODULES
from ..results.model import spell
from .labels import receiver_word
from .plugins import DECODER, PHASE, build, class_keys, named_class
from .sweeps import expand, sweep

_ROLES = (PHASE, DECODER)


def receivers_from_table(table: dict[str, Any], folder: Path, coherent: bool) -> list[Receiver]:
    """One receiver, or several for a sweep. Only a `coherent` channel needs no `phase`."""
    table = respelled(table, ("phase", "decoder", "fallback", "label"))
    if isinstance(table.get("label"), list):
        raise InputError('label takes one text; it can name swept keys, as in "N = {particles}"')
    if "phase" not in table and not coherent:
        misspelt = [unknown("key", key, ["phase"]) for key in table if key not in keys(Receiver)]
        missing = f"the key 'phase' is missing; choose from {', '.join(MODULES)}"
        raise InputError(next((text for text in misspelt if "did you" in text), missing))
    if "fallback" in table:
        table["fallback"] = _fallbacks(table["fallback"], folder, coherent)
    listed = [role.key for role in _ROLES if isinstance(table.get(role.key), list)]
    receivers = []
    for chosen in expand({"phase": "known", **table}, listed):
        classes = {r.key: named_class(r, chosen[r.key], folder) for r in _ROLES if r.key in chosen}
        chosen, homes = _homes(chosen, classes)
        tables, swept = sweep(chosen, Receiver, *classes.values())
        for one in tables:
            own = {key: value for key, value in one.items() if homes[key] == "receiver"}
            for role, cls in classes.items():
                own[role] = build(cls, {k: v for k, v in one.items() if homes[k] == role})
            if isinstance(one.get("label"), str):
                own["label"] = _filled_label(one, [*listed, *swept])
            receivers.append(Receiver(**own))
    return receivers


def _fallbacks(tables: object, folder: Path, coherent: bool) -> tuple[Receiver, ...]:
    """Each table is a whole receiver, which takes nothing from the one before it."""
    receivers = []
    for number, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
        with located(f"fallback {number}"):
            if not isinstance(table, dict):
                raise InputError('this must be a table, as in fallback = [{ phase = "tikhonov" }]')
            receivers += receivers_from_table(table, folder, coherent)
            if len(receivers) > number:
                raise InputError(
                    "a fallback is one receiver, and cannot sweep; write a table for each to try"
                    " them in turn, or a [[receiver]] for each to compare them"
                )
    return tuple(receivers)


def _homes(
    table: Mapping[str, Any], classes: Mapping[str, type]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The table in its keys' own spelling, and whose each is: the receiver's or a role's."""
    taken = {"receiver": keys(Receiver), **{role: class_keys(c) for role, c in classes.items()}}
    names = {"receiver": "the receiver", **{role: c.__name__ for role, c in classes.items()}}
    known = [key for own in taken.values() for key in own]
    values, homes = respelled(table, known), {}
    for key in values:
        owners = [owner for owner, own in taken.items() if key in own]
        if len(owners) > 1 and key not in classes:
            first, second = (names[owner] for owner in owners[:2])
            raise InputError(f"the key {key!r} is both {first}'s and {second}'s; rename {second}'s")
        if not owners:
            if others := [name for name, other in MODULES.items() if key in keys(other)]:
                takes = ", ".join(taken["phase"]) or "no keys of its own"
                raise InputError(
                    f"the key {key!r} is for {', '.join(others)}; {table['phase']} takes {takes}"
                )
            raise InputError(unknown("key", key, known))
        homes[key] = owners[0]
    return values, homes


def _filled_label(table: Mapping[str, Any], swept: list[str]) -> str:
    """The label with each `{key}` replaced by its value, and the other swept keys after it."""
    label = template = str(table["label"])
    for key, value in table.items():
        if key != "label":
            label = label.replace(f"{{{key}}}", spell(key, value).removeprefix(f"{key}="))
    rest = [receiver_word(key, table[key]) for key in swept if f"{{{key}}}" not in template]
    return " ".join([label, *rest])
