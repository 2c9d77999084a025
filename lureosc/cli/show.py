"""``lureosc show``."""

from __future__ import annotations

import click

from lureosc.cli.options import echo_json, json_option, variables_option


@click.command("show")
@click.argument("plant", type=click.Path())
@variables_option
@json_option
def command(plant: str, variables: dict[str, str], as_json: bool) -> None:
    """Show what is read from a plant file.

    PLANT is a .mat, .npz, JSON or TOML file, a folder with a file for each matrix, or a design.
    With --json the matrices are printed too, in a form that is itself a plant file.
    """
    from lureosc.io.overview import plant_json, plant_lines
    from lureosc.io.plant_file import load_plant

    loaded = load_plant(plant, variables)
    if as_json:
        echo_json(plant_json(loaded))
    else:
        click.echo("\n".join(plant_lines(loaded)))
