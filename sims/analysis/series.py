"""Curves that differ in one setting, lined up along it."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ...core.errors import InputError, spelling, unknown
from ..results.model import Curve, spell

# Tables in which one setting may bring others with it, as a MODCOD does its code and link.
_LINKED = {
    "standard": ("standard", "code", "link"),
    "code": ("code",),
    "link": ("link",),
    "channel": ("channel",),
}


def setting_named(curves: Sequence[Curve], name: str) -> str:
    """The full key, such as `channel.sigma_deg`, of a setting in which the curves differ."""
    tables = [_settings(curve) for curve in curves]
    every = list(dict.fromkeys(key for table in tables for key in table))
    swept = [k for k in every if len({_text(t[k]) for t in tables if k in t}) > 1]
    swept = [key for key in swept if not key.endswith("digest")]
    if not swept:
        raise InputError(
            f"the curves differ in no setting, so there is no {name!r} to draw against"
        )
    named = [key for key in every if spelling(name, _spellings(key))]
    found = [key for key in named if key in swept]
    if len(found) > 1:
        raise InputError(f"{name!r} is swept twice; say {' or '.join(found)}")
    if named and not found:
        raise InputError(f"{name} is not swept; the curves differ in {', '.join(swept)}")
    if not found:
        raise InputError(unknown("swept setting", name, (_spellings(key)[0] for key in swept)))
    return found[0]


def series_names(curves: Sequence[Curve], key: str) -> list[str]:
    """For each curve, a name that it shares with those that differ from it only in `key`."""
    tables = [_settings(curve) for curve in curves]
    along = [table for table in tables if key in table]
    values = len({_text(table[key]) for table in along})
    linked = _LINKED.get(key.partition(".")[0], ())
    followers = {
        other
        for other in {other for table in along for other in table}
        if other.partition(".")[0] in linked
        and len({_text([table[key], table.get(other)]) for table in along}) == values
    }
    groups: dict[str, list[int]] = {}
    seen: Counter[str] = Counter()
    for index, table in enumerate(tables):
        rest = {k: v for k, v in table.items() if k not in (key, *followers)}
        seen[_text(table)] += 1  # a curve from before a revision must not join the current line
        group = [rest, seen[_text(table)]] if key in table else index
        groups.setdefault(_text(group), []).append(index)
    names = [""] * len(curves)
    for number, members in enumerate(groups.values(), 1):
        first = tables[members[0]]
        word = spell(key.partition(".")[2], first.get(key))
        name = _shared([curves[i].label for i in members], word) or str(first["receiver.phase"])
        name = f"{name} #{number}" if name in names else name
        for index in members:
            names[index] = name
    return names


def _settings(curve: Curve) -> dict[str, Any]:
    """Those that are set, without the revisions, which may change along a sweep."""
    flat = curve.flat_settings().items()
    return {k: v for k, v in flat if v is not None and not k.startswith("revisions.")}


def _spellings(key: str) -> list[str]:
    return ["code" if key == "code.name" else key.partition(".")[2], key]


def _text(value: object) -> str:
    return json.dumps(value, sort_keys=True)


def _shared(labels: Sequence[str], left_out: str) -> str:
    """The words that all the labels have, but for one."""
    split = [[re.findall(r"(?:assumed )?\S+", p) for p in label.split(", ")] for label in labels]
    common = set.intersection(*({word for part in parts for word in part} for parts in split))
    kept = ([word for word in part if word in common and word != left_out] for part in split[0])
    return ", ".join(" ".join(words) for words in kept if words)
