"""``python -m lureosc_conformance``: the table of backends against cases."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict

import click

from lureosc.backends.inventory import inventory
from lureosc.cli.options import echo_json, json_option
from lureosc.errors import LureoscError
from lureosc_conformance import VERSION
from lureosc_conformance.cases import CASES
from lureosc_conformance.runner import Outcome, run


@click.command()
@click.argument("names", metavar="[BACKEND]...", nargs=-1)
@json_option
@click.pass_context
def command(ctx: click.Context, names: tuple[str, ...], as_json: bool) -> None:
    """Run every case on the backends named, or on all. Exits with 1 if a case fails."""
    try:
        found = inventory(",".join(names) or None)
    except LureoscError as error:
        raise click.UsageError(str(error)) from None
    table = {}
    for entry in found.backends:
        if not names and not entry.usable:
            table[entry.name] = {case.name: Outcome("skip", entry.reason or "") for case in CASES}
        elif not names or entry.name in found.choice:
            table[entry.name] = {case.name: run(case, entry.name) for case in CASES}
    if as_json:
        columns = {name: {k: asdict(v) for k, v in table[name].items()} for name in table}
        echo_json({"version": VERSION, "backends": columns})
    else:
        _show(table)
    ctx.exit(any(each.result == "fail" for column in table.values() for each in column.values()))


def _show(table: dict[str, dict[str, Outcome]]) -> None:
    words = {"pass": "pass", "fail": "FAIL", "skip": "skip"}
    rows = [[f"Suite version {VERSION}", *table]]
    rows += [
        [case.name, *(words[col[case.name].result] for col in table.values())] for case in CASES
    ]
    passed = [sum(each.result == "pass" for each in col.values()) for col in table.values()]
    rows.append(["Passed", *(f"{count}/{len(CASES)}" for count in passed)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    for backend, column in table.items():
        skips = Counter(each.reason for each in column.values() if each.result == "skip")
        for reason, count in skips.items():
            click.echo(f"\n{backend} skipped {count}: {reason}")
        for name, outcome in column.items():
            if outcome.result == "fail":
                click.echo(f"\n{backend} failed {name}: {outcome.reason}")


if __name__ == "__main__":
    command(prog_name="python -m lureosc_conformance")
