"""A program written against commit 6edf16a still finds its names, arguments and flags."""

import json
import re
from pathlib import Path

import pytest
from support.public import exported, surface

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "released.json").read_text(encoding="utf-8"))


def breaks(old, new):
    """The arguments through which a call that fitted `old` would fail, or mean another thing."""

    def same(before, after):  # a required argument may have gained a default
        return after == before or ("=" not in before and after.startswith(f"{before}="))

    def places(arguments):
        return [argument for argument in arguments if argument[0] != "*"]

    padded = [*places(new), *[""] * len(old)]
    found = [a for a, b in zip(places(old), padded, strict=False) if not same(a, b)]
    named = [argument.lstrip("*") for argument in new]
    found += [a for a in old if a[0] == "*" and not any(same(a.lstrip("*"), b) for b in named)]
    required = [a for a in new if "=" not in a and not a.startswith(("**", "..."))]
    return found + [a for a in required if a.lstrip("*") not in [b.lstrip("*") for b in old]]


def test_every_released_name_still_takes_its_arguments():
    now = surface()
    assert [name for name in RELEASED if name not in now] == []
    assert {
        name: found for name, old in RELEASED.items() if (found := breaks(old, now[name]))
    } == {}


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (["a=0", "b=1", "c=2", "d=0", "*e=0"], []),
        (["a", "d=0", "b=1", "*c=2"], ["b=1"]),
        (["a", "*b=1", "*c=2"], ["b=1"]),
        (["a", "b=1", "*c=3"], ["*c=2"]),
        (["a", "b=1"], ["*c=2"]),
        (["a", "b=1", "*c=2", "*d"], ["*d"]),
    ],
)
def test_a_moved_changed_or_newly_required_argument_is_a_break(new, broken):
    assert breaks(["a", "b=1", "*c=2"], new) == broken


def test_the_page_of_python_names_lists_exactly_the_public_ones():
    page = (HERE.parent / "docs" / "python.md").read_text(encoding="utf-8")
    listed = set()
    for package, text in re.findall(
        r"^## `turbophase\.(\S+)`\n(.*?)(?=^## |\Z)", page, re.M | re.S
    ):
        cells = re.findall(r"^\| (.*?) \|", text, re.M)
        listed |= {f"{package}.{name}" for cell in cells for name in re.findall(r"`(\S+)`", cell)}
    assert listed == {name for name in exported() if not re.search(r"\.(metrics|theory)\.", name)}
