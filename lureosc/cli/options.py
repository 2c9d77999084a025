"""Options and argument types that several commands share."""

from __future__ import annotations

import json
from typing import Any

import click


def numbers(ctx: click.Context, param: click.Parameter, text: str | None) -> list[float] | None:
    """The callback for an option that takes numbers with commas between them."""
    if text is None:
        return None
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 0,90.") from None


def _variables(
    ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    for pair in pairs:
        if not all(pair.partition("=")):
            raise click.BadParameter(f"{pair!r} is not of the form B=B2.")
    return dict(pair.split("=", 1) for pair in pairs)


def echo_json(data: Any) -> None:
    """Print a result as strict JSON."""
    click.echo(json.dumps(data, allow_nan=False))


json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
variables_option = click.option(
    "--var",
    "variables",
    multiple=True,
    metavar="B=B2",
    callback=_variables,
    help="Take a matrix from this variable of the file. May be repeated.",
)
backend_option = click.option(
    "--backend", metavar="NAME[,NAME]", help="The LMI backend, or a fallback chain of them."
)
