"""A wave that travels along a chain of masses and springs, as along a crawling worm.

Run it as ``python examples/travelling_wave.py [PICTURE]``.
"""

import sys

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import lureosc
from lureosc.report import plot_agents, plot_phase_wheel

LINKS = 8
PERIOD = 6.0
STRETCH = 0.4  # of a link's length at rest
LAGS = 360 * np.arange(LINKS) / LINKS  # One wavelength fits the chain.


def design_wave() -> lureosc.Design:
    """Each phase needs an input, so every mass but the first is driven."""
    links = range(1, LINKS + 1)
    chain = lureosc.mass_spring_chain(LINKS + 1, actuated=links, measured=links)
    return lureosc.design(
        chain,
        observer=True,  # Only the extensions are measured, and not their rates.
        period=PERIOD,
        amplitude=STRETCH,
        phases=LAGS,
        relative_amplitudes=np.ones(LINKS),
    )


def show(design: lureosc.Design) -> None:
    """Print what was asked beside what was met."""
    cycle = design.cycle
    print(f"{'Proved to oscillate':<28}{'asked':>10}{'met':>10}")
    print(f"  {'period':<26}{PERIOD:10.3f}{cycle.period:10.3f}")
    for link, stretch in enumerate(cycle.amplitudes, 1):
        print(f"  {f'stretch of link {link}':<26}{STRETCH:10.3f}{stretch:10.3f}")
    for link, (asked, met) in enumerate(zip(LAGS, cycle.phases, strict=True), 1):
        print(f"  {f'lag of link {link}, degrees':<26}{asked:10.1f}{met:10.1f}")
    print(f"The largest force is {cycle.peak_inputs.max():.3g}.")
    for text in design.warnings:
        print(f"Warning: {text}")


def plot_masses(design: lureosc.Design, ax: Axes) -> None:
    """Where each mass is from start-up on, with each link shaded by its extension."""
    run = design.simulate(samples=600)
    places = np.cumsum(np.column_stack([0 * run.times, 1 + run.outputs]), axis=1)
    places -= places.mean(axis=1, keepdims=True)
    times = np.broadcast_to(run.times[:, None], places.shape)
    limit = 1.5 * STRETCH
    shading = ax.pcolormesh(times, places, run.outputs[1:], cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.plot(run.times, places, color="0.2", linewidth=0.8)
    ax.figure.colorbar(shading, label="extension", pad=0.01)
    ax.set(xlabel="time", ylabel="position, from the centre of mass", title="The wave builds up")


def main(picture: str = "travelling_wave.png") -> None:
    design = design_wave()
    show(design)

    figure = Figure((11, 7), layout="constrained")
    axes = figure.subplot_mosaic([["masses", "masses"], ["links", "wheel"]])
    plot_masses(design, axes["masses"])
    plot_agents(design, axes["links"]).set(ylabel="", title="On the cycle")
    plot_phase_wheel(design, axes["wheel"])
    figure.savefig(picture)
    print(f"Wrote {picture}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
