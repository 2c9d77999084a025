"""``lureosc backends``"""

from __future__ import annotations

from dataclasses import asdict

import click

from lureosc.cli.options import backend_option, echo_json, json_option


@click.command("backends")
@backend_option
@json_option
def command(backend: str | None, as_json: bool) -> None:
    """List the LMI backends, and say which is chosen and where.

    The choice is made by --backend, then LUREOSC_BACKEND, then lureosc.toml or
    [tool.lureosc] in pyproject.toml, then the user's configuration file.
    """
    from lureosc.backends.inventory import inventory

    found = inventory(backend)
    if as_json:
        echo_json(asdict(found))
        return
    rows = [("  Backend", "Version", "Usable", "Licence")]
    for entry in found.backends:
        label = f"{'*' if entry.name in found.choice else ' '} {entry.name}"
        usable = "yes" if entry.usable else "no"
        rows.append((label, entry.version or "-", usable, entry.licence or "-"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    click.echo()
    for entry in found.backends:
        if entry.reason:
            click.echo(f"{entry.name}: {entry.reason}")
    click.echo(f"Choice: {', then '.join(found.choice) or 'none'}, from {found.source}.")
    click.echo(f"Your own configuration goes in {found.user_config}.")
