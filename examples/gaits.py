"""A four-legged pattern generator that walks, trots and bounds, all from one plant.

Run it as ``python examples/gaits.py [PICTURE]``.
"""

import sys

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import lureosc
from lureosc.report import plot_agents, plot_phase_wheel

LEGS = ["left fore", "right fore", "left hind", "right hind"]
SWING = 0.3  # rad, either side of the vertical

# The strides in a second, and each leg's lag behind the left fore in degrees.
GAITS = {
    "walk": (1.0, [0, 180, 270, 90]),
    "trot": (1.5, [0, 180, 180, 0]),
    "bound": (2.5, [0, 0, 180, 180]),
}


def body() -> lureosc.Plant:
    """Four damped pendulums, each with a motor at its hip, weakly coupled through the trunk."""
    legs = {}
    for name, hertz in zip(LEGS, [1.3, 1.25, 1.15, 1.1], strict=True):  # No two are quite alike.
        omega = 2 * np.pi * hertz
        A, B, C = [[0, 1], [-(omega**2), -omega]], [0, omega**2], [1, 0]
        legs[name] = lureosc.Agent(A, B, C, state_names=["angle", "rate"])
    trunk = [(LEGS[i], LEGS[k]) for i, k in [(0, 1), (2, 3), (0, 2), (1, 3)]]
    return lureosc.network(
        legs, trunk, weight=0.1, coupling="diffusive", actuated=LEGS, name="Four legs"
    )


def design_gait(plant: lureosc.Plant, gait: str) -> lureosc.Design:
    """Design one gait, and print what was asked beside what was met."""
    frequency, lags = GAITS[gait]
    design = lureosc.design(
        plant, frequency=frequency, amplitude=SWING, phases=lags, relative_amplitudes=[1, 1, 1, 1]
    )
    cycle = design.cycle
    print(f"{gait}: proved to oscillate{'asked':>{30 - len(gait)}}{'met':>10}")
    print(f"  {'frequency, Hz':<39}{frequency:10.3f}{cycle.frequency:10.3f}")
    for leg, swing in zip(LEGS, cycle.amplitudes, strict=True):
        print(f"  {f'swing of the {leg}, rad':<39}{SWING:10.3f}{swing:10.3f}")
    for leg, asked, met in zip(LEGS, lags, cycle.phases.round(1) % 360, strict=True):
        print(f"  {f'lag of the {leg}, degrees':<39}{asked:10.1f}{met:10.1f}")
    print(*(f"  Warning: {text}\n" for text in design.warnings), sep="")
    return design


def plot_changes(designs: dict[str, lureosc.Design], ax: Axes, seconds: float = 6.0) -> None:
    """Swap the gains in mid-stride. Each gait takes over from wherever the last one left off."""
    state = np.array([0.05, 0, 0, 0, 0, 0, 0, 0])  # A nudge to one leg.
    for index, (gait, design) in enumerate(designs.items()):
        run = design.simulate(seconds, start=state)
        state, times = run.states[-1], index * seconds + run.times
        for row, rate in enumerate(run.states[:, 1::2].T):
            # A foot is on the ground while its leg swings backwards.
            ax.fill_between(times, row - 0.35, row + 0.35, where=list(rate < 0), color="0.3", lw=0)
        ax.axvline(times[0], color="C1")
        ax.text(times[0], -0.6, f" {gait}", color="C1", fontweight="bold")
    ax.set_yticks(range(len(LEGS)), LEGS)
    ax.set(xlim=(0, times[-1]), ylim=(3.6, -1.1), xlabel="time, s")
    ax.set_title("Footfalls from rest, as the gains are swapped")


def main(picture: str = "gaits.png") -> None:
    plant = body()
    designs = {gait: design_gait(plant, gait) for gait in GAITS}

    figure = Figure((12, 8), layout="constrained")
    grid = figure.add_gridspec(3, len(designs))
    for column, (gait, design) in enumerate(designs.items()):
        plot_agents(design, figure.add_subplot(grid[0, column])).set(title=gait, ylabel="")
        plot_phase_wheel(design, figure.add_subplot(grid[1, column]))
    plot_changes(designs, figure.add_subplot(grid[2, :]))
    figure.savefig(picture)
    print(f"Wrote {picture}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
