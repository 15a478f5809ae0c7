"""`turbophase code`: list, describe and convert codes."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...core.errors import InputError, located

if TYPE_CHECKING:
    from ...codes import Code


def integer(typed: str) -> int:
    """It may be typed as 1e3. The help shows this function's name as the type."""
    with suppress(ValueError):
        if float(typed).is_integer() and abs(float(typed)) < 2**53:
            return int(float(typed))
    raise click.BadParameter(f"{typed!r} is not a whole number")


_SOURCE_OPTIONS = [
    click.option("--lifting", type=integer, metavar="Z", help="Lifting size of a table of shifts."),
    click.option(
        "--transpose/--no-transpose",
        default=None,
        help="Whether the file's columns are the checks.",
    ),
    click.option("--variable", metavar="NAME", help="The matrix, in a file that has several."),
    click.option(
        "--format",
        metavar="FORMAT",
        help="alist, table, qc, protograph, pairs, triplets, lists or dvb, if not detected.",
    ),
    click.option(
        "--header/--no-header", default=None, help="Whether the first row is no part of the matrix."
    ),
    click.option(
        "--index/--no-index", default=None, help="Whether the first column only numbers the rows."
    ),
    click.option(
        "--first-index", type=integer, metavar="0|1", help="What the file's indices count from."
    ),
    click.option(
        "--n", type=integer, help="Bits sent by a 5G code, or the length of a file's code."
    ),
    click.option("--k", type=integer, help="Information bits, for a 5G code or an address table."),
    click.option("--payload", type=integer, help="Information bits before the CRC, for 5g-nr."),
    click.option("--bch", is_flag=True, default=None, help="With the outer code of DVB-S2."),
    click.option("--rate", metavar="RATE", help="Target rate of a 5G code, such as 2/3."),
    click.option("--base-graph", type=integer, help="1 or 2, for 5g-nr."),
    click.option("--seed", type=integer, help="Seed of a random construction."),
    click.option("--punctured", metavar="COLUMNS", help="Columns not sent, such as 0-23,40."),
    click.option("--shortened", metavar="COLUMNS", help="Columns fixed at zero."),
]


def _source_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_SOURCE_OPTIONS):
        command = option(command)
    return command


@click.group()
def code() -> None:
    """List, describe and convert codes."""


@code.command("list")
def list_codes() -> None:
    """List the built-in codes."""
    from ...codes.families import FAMILIES

    width = max(len(name) for family in FAMILIES for name in family.examples)
    for family in FAMILIES:
        for name in family.examples:
            click.echo(f"{name:<{width}}  {family.summary}")


@code.command()
@click.argument("source", metavar="CODE")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@_source_options
def info(source: str, as_json: bool, **options: Any) -> None:
    """Show a code's size, rank, true rate, degrees and girth.

    CODE is a built-in name, a matrix file, or an experiment file (.toml).
    """
    from ...codes import describe_code

    facts = describe_code(_load(source, options))
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    facts["rate"] = f"{facts['rate']:.6g} ({facts.get('outer', facts)['k']}/{facts['sent']})"
    if "outer" in facts:
        facts["outer"] = "BCH ({n}, {k}), which corrects {t} errors".format(**facts["outer"])
    facts["girth"] = facts["girth"] or "no cycles"
    for key, value in facts.items():
        if isinstance(value, dict):
            value = ", ".join(f"{count} of degree {degree}" for degree, count in value.items())
        click.echo(f"{key.replace('_', ' '):<16}{value}")


@code.command()
@click.argument("source", metavar="CODE")
@click.argument("output", metavar="OUT", type=click.Path(path_type=Path))
@click.option("--overwrite", is_flag=True, help="Replace OUT if it exists.")
@click.option("--matrix-only", is_flag=True, help="Drop puncturing, shortening and positions.")
@_source_options
def convert(source: str, output: Path, overwrite: bool, matrix_only: bool, **options: Any) -> None:
    """Write a code as .alist, .alist.gz, .npz or .mat.

    CODE is a built-in name, a matrix file, or an experiment file (.toml).
    """
    from ...codes import save_code

    save_code(_load(source, options), output, overwrite=overwrite, matrix_only=matrix_only)
    click.echo(f"wrote {output}", err=True)


def _load(source: str, options: dict[str, Any]) -> "Code":
    import tomllib

    from ...codes.source import code_from_table, load_code
    from ...core.text import read_text

    given = {key: value for key, value in options.items() if value is not None}
    if not source.lower().endswith(".toml"):
        return load_code(source, **given)
    text = read_text(source)
    with located(source):
        try:
            table = tomllib.loads(text).get("code")
        except tomllib.TOMLDecodeError as error:
            raise InputError(str(error)) from None
        if not isinstance(table, dict):
            raise InputError("there is no [code] table")
        return code_from_table(table | given, Path(source).parent)
