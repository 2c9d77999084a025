"""``lureosc example``."""

from __future__ import annotations

from typing import Any

import click

from lureosc.cli.files import check_output
from lureosc.cli.options import backend_option, echo_json, json_option
from lureosc.errors import DesignError, InputError


@click.command("example")
@click.argument("name", required=False)
@click.option("-o", "--output", metavar="FILE", help="Write the design here: .json, or .npz.")
@click.option("--plant", metavar="FILE", help="Write the plant here. Alone, it does nothing more.")
@click.option("--all", "every", is_flag=True, help="Run every example, with a line for each.")
@click.option("--printed", is_flag=True, help="Design with the paper's γ, rates and margins.")
@click.option("--printed-gain", is_flag=True, help="Analyse the paper's own K, where it has one.")
@backend_option
@json_option
def command(
    name: str | None,
    output: str | None,
    plant: str | None,
    every: bool,
    printed: bool,
    printed_gain: bool,
    backend: str | None,
    as_json: bool,
) -> None:
    """List the paper's examples, or run one."""
    from lureosc import examples
    from lureosc.examples.catalogue import EXAMPLES, lookup

    if every and (name or output or plant or printed_gain):
        raise InputError("--all takes no NAME, -o, --plant or --printed-gain. Run one for those.")
    if printed and printed_gain:
        raise InputError("Give --printed to design a gain, or --printed-gain to analyse one.")
    if every:
        raise SystemExit(0 if _run_all(printed, backend, as_json) else 1)
    if name is None:
        if output or plant or printed or printed_gain:
            raise InputError(f"Name an example: {', '.join(EXAMPLES)}.")
        _list({key: example.description for key, example in EXAMPLES.items()}, as_json)
        return
    example = lookup(name)
    check_output(output)
    if plant is not None:
        from lureosc.io.plant_file import save_plant

        save_plant(plant, example.build())
        check_output(output, plant)
        if not (output or printed or printed_gain):
            _say(as_json, {"plant": plant}, f"Saved the plant to {plant}")
            return
    if printed_gain or (example.is_analysis and not printed):
        result, data, text = _analyse(name, backend)
    else:
        result = examples.run(name, printed=printed, backend=backend)
        data, text = result.as_dict(), result.summary()
    if output is not None:
        result.save(output)
    _say(as_json, data, text + f"\n\nSaved to {output}" * bool(output))


def _say(as_json: bool, data: Any, text: str) -> None:
    if as_json:
        echo_json(data)
    else:
        click.echo(text)


def _list(descriptions: dict[str, str], as_json: bool) -> None:
    width = max(map(len, descriptions))
    lines = [f"{name:<{width}}  {text}" for name, text in descriptions.items()]
    data = [{"name": name, "description": text} for name, text in descriptions.items()]
    _say(as_json, data, "\n".join([*lines, "", "Run one: lureosc example chain -o design.json"]))


def _analyse(name: str, backend: str | None) -> tuple[Any, dict[str, Any], str]:
    """The printed gain's design, and what each kind of rate makes of it."""
    from lureosc import examples
    from lureosc.analysis import analyze

    plant, K = examples.plant(name), examples.printed_gain(name)
    varying = analyze(plant, K, p=2, backend=backend)
    if varying.design is None:
        raise DesignError(f"The printed gain was not proved. Try another backend.\n{varying}")
    constant = analyze(plant, K, p=2, rate="constant", backend=backend)
    verdict = [f"{each.status}: {each.reason}" for each in constant.refusals]
    verdict = verdict or [f"proved too, at rate {constant.rates[0]:.4g}"]
    data = varying.as_dict() | {"with_constant_rate": constant.as_dict()}
    return varying.design, data, f"{varying}\n\nWith a constant rate\n  {verdict[0]}"


def _run_all(printed: bool, backend: str | None, as_json: bool) -> bool:
    from lureosc import backends, examples

    backends.select(backend)  # A misspelt backend is the user's fault, and no example's.
    outcomes, width = {}, max(map(len, examples.names()))
    for name in examples.names():
        try:
            outcomes[name] = facts = examples.run(name, printed=printed, backend=backend).as_dict()
            line = "proved" + (f", period {facts['cycle']['period']:.4g}" if facts["cycle"] else "")
        except (DesignError, InputError) as error:
            outcomes[name], line = {"proved": False, "error": str(error)}, f"not proved. {error}"
        if not as_json:
            click.echo(f"{name:<{width}}  {line}")
    if as_json:
        echo_json(outcomes)
    return all(outcome["proved"] for outcome in outcomes.values())
