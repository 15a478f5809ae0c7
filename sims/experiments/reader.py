"""From the tables of an experiment file to an `Experiment`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...channels import Awgn, Channel, Link, Standard, as_channel
from ...channels.registry import CHANNELS, channel_from_table
from ...codes.source import code_from_table
from ...core.errors import InputError, located, respelled, spelling, unknown
from ...core.settings import keys
from ...receiver import Receiver
from .files import find_experiment, read_experiment
from .model import AXES, NEEDED, Experiment, Scenario, check_choices
from .plugins import CHANNEL, build, class_keys, named_class
from .points import check_size
from .receivers import receivers_from_table
from .search import Search
from .stop import Stop
from .sweeps import expand, sweep

# In a scenario, another value of one of these starts from an empty table.
_CHOOSERS = {"code": ("name", "file"), "link": (), "standard": ("name",), "channel": ("kind",)}
# Ways to describe a kind of channel. A scenario that gives the first key of one drops the others.
_WAYS: dict[str | None, list[tuple[str, ...]]] = {
    "wiener": [("sigma_deg",), ("linewidth_hz", "symbol_rate")],
    "mask": [
        ("preset", "carrier_hz"),
        ("file",),
        ("offsets_hz", "dbc_hz"),
        ("level_dbc_hz", "zeros_hz", "poles_hz", "zero_exponents", "pole_exponents"),
    ],
}
_HOMES = {
    "[stop]": Stop,
    "[search]": Search,
    "[link]": Link,
    "[standard]": Standard,
    "[channel]": CHANNELS["wiener"],
    "[[receiver]]": Receiver,
}


def load_experiment(source: str | os.PathLike[str]) -> Experiment:
    """The experiment in a TOML file, or the bundled example of this name.

    This imports the plug-in modules that the file names, so trust it as you would a script.

    >>> load_experiment("quickstart").seed
    1
    """
    path = find_experiment(source)
    kind, table = read_experiment(path)
    with located(os.fspath(source)):
        if kind != "coded":
            raise InputError(f"this is a {kind} experiment, for turbophase.sims.{kind}")
        return from_table(table, path.parent)


def from_table(table: Mapping[str, Any], folder: Path) -> Experiment:
    """The experiment of a parsed file. Its paths and plug-ins are relative to `folder`."""
    table = _top_level(table)
    values = {**table, **_conditions(table, folder)}
    for name, cls in (("stop", Stop), ("search", Search)):
        if name in table:
            with located(f"[{name}]"):
                values[name] = cls(**_table(table[name]))
    channels = list(values.get("channel", []))
    if "scenario" in table:
        values["scenario"] = []
        for number, one in enumerate(_listed(table["scenario"]), 1):
            check_size(number)
            with located(f"[[scenario]] {number}"):
                own = _scenario(one, table, folder)
                values["scenario"].append(Scenario(**own))
            channels += own.get("channel", [])
    coherent = all(type(channel) is Awgn for channel in channels)
    if "receiver" not in table and not coherent:
        raise InputError(f"receiver is missing; add {NEEDED['receiver']}")
    values["receiver"] = []
    for number, one in enumerate(_listed(table.get("receiver", {})), 1):
        with located(f"[[receiver]] {number}"):
            values["receiver"] += receivers_from_table(_table(one), folder, coherent)
        check_size(len(values["receiver"]))
    return Experiment(**values)


def channels_from_table(table: Mapping[str, Any], folder: Path) -> list[Channel]:
    """The channels of a `[channel]` table, built in or the user's own: several for a sweep."""
    channels = []
    for chosen in expand(respelled(table, ["kind"]), ["kind"]):
        if "kind" not in chosen:
            raise InputError(f"the key 'kind' is missing; choose from {', '.join(CHANNELS)}")
        cls = named_class(CHANNEL, chosen.pop("kind"), folder)
        for one in sweep(respelled(chosen, class_keys(cls)), cls)[0]:
            if cls in CHANNELS.values():
                channels.append(channel_from_table({"kind": vars(cls)["kind"], **one}, folder))
                continue
            if isinstance(one.get("file"), str):
                one["file"] = str((folder / one["file"]).absolute())
            channels.append(as_channel(build(cls, one)))
    return channels


def _conditions(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Those of the links, standards, channels and codes that a table has, with sweeps expanded."""
    values: dict[str, Any] = {}
    for name, cls in (("link", Link), ("standard", Standard)):
        if name in table:
            with located(f"[{name}]"):
                tables, _ = sweep(respelled(_table(table[name]), keys(cls)), cls)
                values[name] = [cls(**one) for one in tables]
    if "channel" in table:
        with located("[channel]"):
            values["channel"] = channels_from_table(_table(table["channel"]), folder)
    if "code" in table:
        with located("[code]"):
            codes = expand(respelled(_table(table["code"]), _CHOOSERS["code"]), _CHOOSERS["code"])
            values["code"] = [code_from_table(one, folder) for one in codes]
    return values


def _scenario(table: object, top: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A scenario's keys, laid over those at the top of the file."""
    if not isinstance(table, dict):
        raise InputError("this must be a table with a label")
    laid = respelled(table, keys(Scenario))
    check_choices(list(laid), top.get("search"))
    for name in _CHOOSERS:
        if isinstance(laid.get(name), dict) and name in top:
            laid[name] = _laid_over(name, top[name], laid[name])
    return {**laid, **_conditions(laid, folder)}


def _laid_over(name: str, top: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    known = [*_CHOOSERS[name], *(key for ways in _WAYS.values() for way in ways for key in way)]
    top = respelled(top, known)
    own = respelled(own, [*known, *top])
    for key in own.keys() & _CHOOSERS[name]:
        named = key != "file" and spelling(own[key], [str(top.get(key))])
        if own[key] != top.get(key) and not named:
            return own  # the other keys of one code or kind of channel mean nothing for another
    ways = _WAYS.get(spelling(top.get("kind"), CHANNELS), [])
    others = [way for way in ways if way[0] not in own]
    dropped = {key for way in others for key in way} if others != ways else set()
    return {key: value for key, value in top.items() if key not in dropped} | own


def _listed(tables: object) -> list[Any]:
    return tables if isinstance(tables, list) else [tables]


def _top_level(table: Mapping[str, Any]) -> dict[str, Any]:
    values = respelled(table, keys(Experiment))
    for key in values:
        if key not in keys(Experiment):
            home = next((name for name, c in _HOMES.items() if spelling(key, keys(c))), None)
            if home and key != "name":  # which several tables have
                raise InputError(f"the key {key!r} belongs under {home}")
            if key.lower().startswith("snr"):
                raise InputError(
                    f"unknown key {key!r}; say which SNR: esn0_db, for a symbol's energy, or"
                    " ebn0_db, for an information bit's"
                )
            raise InputError(unknown("key", key, keys(Experiment)))
    check_choices(list(values), values.get("search"))
    return values


def _table(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError("this must be one table of keys; to sweep, give a key a list of values")
    for key in value:
        if spelling(key, AXES):
            raise InputError(
                f"the key {key!r} belongs at the top of the file, above the first table"
            )
    return value
