"""The pattern that a network's agents make on the cycle: their traces, and a phase wheel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.projections import PolarAxes

from lureosc.arrays import Matrix, Vector
from lureosc.dynamics import Cycle
from lureosc.report.drawing import BLUE, COLOURS, GREY, LITERAL, axes, label, short
from lureosc.result import Design

MOST_NAMED = 16
"""Past this many, names would overlap, and traces become the rows of an image."""

STILL = 1e-9
CROWDED = 14.0
"""Degrees within which names on the wheel share one label."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """The agents on the cycle, or the outputs of a plant that is not a network."""

    kind: str
    names: tuple[str, ...]
    traces: Matrix
    amplitudes: Vector
    phases: Vector

    @classmethod
    def of(cls, cycle: Cycle) -> Pattern:
        """The pattern of a cycle."""
        plant = cycle.loop.plant
        amplitudes, phases = cycle.agent_amplitudes, cycle.agent_phases
        if plant.agents is None or amplitudes is None or phases is None:
            return cls("output", plant.output_names, cycle.outputs, cycle.amplitudes, cycle.phases)
        return cls("agent", plant.agents.names, cycle.states @ plant.agents.C.T, amplitudes, phases)

    @property
    def moves(self) -> Vector:
        """1 for each that moves, and 0 for one whose motion is rounding error."""
        return np.asarray(self.amplitudes > STILL * self.amplitudes.max(), dtype=float)


def plot_agents(design: Design, ax: Axes | None = None) -> Axes:
    """Plot each agent's trace over two periods of the cycle, scaled to its own amplitude.

    A plant that is not a network has its outputs drawn. More than 16 become the rows of an image,
    sorted by lag unless neighbours already move alike.

    Parameters
    ----------
    design : Design
    ax : Axes, optional
        By default, those of a new pyplot figure.

    Returns
    -------
    Axes
    """
    cycle, pattern = design.cycle, Pattern.of(design.cycle)
    ax, count = axes(ax), len(pattern.names)
    middle = (pattern.traces.max(axis=0) + pattern.traces.min(axis=0)) / 2
    lap = (pattern.traces - middle) * pattern.moves / (pattern.amplitudes + 1e-300)
    lap = np.roll(lap, -int(np.argmax(lap[:, np.argmax(pattern.moves)])), axis=0)
    traces = np.vstack([lap, lap, lap[:1]])
    times = np.linspace(0, 2 * cycle.period, len(traces))

    if count <= MOST_NAMED:
        for row, trace in enumerate(traces.T):
            colour, height = _colour(row, count), row - 0.42 * trace
            ax.fill_between(times, row, np.minimum(height, row), color=colour, alpha=0.2, lw=0)
            ax.plot(times, height, color=colour, linewidth=1.3)
        ax.set_yticks(range(count), [short(name, 16) for name in pattern.names], **LITERAL)
        ax.set(xlim=(0, times[-1]), ylim=(count - 0.4, -0.6))
        label(ax, "time", pattern.kind)
        return ax

    ordered = np.cos(np.radians(np.diff(pattern.phases))).mean() > 0.9
    rows = np.arange(count) if ordered else np.argsort(pattern.phases, kind="stable")
    extent = (0, times[-1], count + 0.5, 0.5)
    ax.imshow(traces.T[rows], "RdBu_r", vmin=-1.15, vmax=1.15, aspect="auto", extent=extent)
    ax.locator_params(axis="y", integer=True)
    order = "" if ordered else ", in order of lag"
    label(ax, "time (red is high, blue is low)", f"{pattern.kind}s{order}")
    return ax


def plot_phase_wheel(design: Design, ax: Axes | None = None) -> Axes:
    """Plot each agent's lag, clockwise from the top, at a radius that shows its amplitude.

    The radius is logarithmic where most agents would otherwise crowd the hub. A plant that is not
    a network has its outputs drawn.

    Parameters
    ----------
    design : Design
    ax : Axes, optional
        Ordinary or polar. By default, those of a new pyplot figure.

    Returns
    -------
    Axes
    """
    pattern = Pattern.of(design.cycle)
    ax, count = axes(ax), len(pattern.names)
    radii, scale = _radii(pattern)
    _dial(ax)
    ax.set_xlabel(f"lag, clockwise; radius: {scale}", fontsize="small")
    if count > MOST_NAMED:
        size = np.clip(2000 / count, 4, 20)
        ax.scatter(*_place(ax, pattern.phases, radii), size, BLUE, alpha=0.6, lw=0, zorder=3)
        return ax

    for index, (phase, radius) in enumerate(zip(pattern.phases, radii, strict=True)):
        colour = _colour(index, count)
        ax.plot(*_place(ax, phase, np.array([radius, 1.04])), ":", color=GREY, linewidth=0.6)
        ax.plot(*_place(ax, phase, np.array([0, radius])), "-o", c=colour, ms=5, markevery=[1])
    for group in _crowds(pattern):
        angle = np.angle(np.exp(1j * np.radians(pattern.phases[group])).sum())
        names = [short(pattern.names[index], 14) for index in group]
        lines = [", ".join(names[start : start + 3]) for start in range(0, len(names), 3)]
        x, y = _place(ax, np.degrees(angle), np.array([1.08]))
        across = ("right", "center", "left")[1 + round(1.3 * np.sin(angle))]
        upright = ("top", "center", "bottom")[1 + round(1.1 * np.cos(angle))]
        text = "\n".join(names if max(map(len, lines)) > 14 and len(names) < 5 else lines)
        ax.text(x[0], y[0], text, ha=across, va=upright, fontsize="small", **LITERAL)
    return ax


def _radii(pattern: Pattern) -> tuple[Vector, str]:
    """Each radius, and the words for their scale."""
    largest = pattern.amplitudes.max()
    shares = pattern.amplitudes / (largest or 1.0)
    moving = shares[pattern.moves > 0]
    if not moving.size or np.quantile(moving, 0.3) > 0.1:
        return shares, f"amplitude, up to {largest:.3g}"
    decades = np.ceil(0.5 - np.log10(moving.min()))
    radii = np.maximum(1 + np.log10(shares + 1e-300) / decades, 0.0)
    return radii, f"log amplitude, over {decades:.0f} decades"


def _colour(index: int, count: int) -> str:
    return COLOURS[index] if count <= len(COLOURS) else BLUE


def _place(ax: Axes, lag: Vector | float, radius: Vector) -> tuple[Vector, Vector]:
    angle = np.radians(lag) + 0 * radius
    if isinstance(ax, PolarAxes):
        return angle, radius
    return radius * np.sin(angle), radius * np.cos(angle)


def _dial(ax: Axes) -> None:
    if isinstance(ax, PolarAxes):
        ax.set(theta_zero_location="N", theta_direction=-1, rlim=(0, 1.3))
    else:
        ax.set(aspect="equal", xlim=(-1.2, 1.2), ylim=(-1.25, 1.15))
    ax.set(xticks=[], yticks=[], frame_on=False)
    turn = np.linspace(0, 360, 181)
    for radius, shade in ((0.5, "0.88"), (1.0, "0.6")):
        ax.plot(*_place(ax, turn, np.full(len(turn), radius)), color=shade, lw=0.7, zorder=0)
    for lag in range(0, 360, 45):
        ax.plot(*_place(ax, lag, np.array([0.0, 1.0])), color="0.88", linewidth=0.7, zorder=0)
    for lag in range(45, 360, 90):
        x, y = _place(ax, lag, np.array([0.78]))
        ax.text(x[0], y[0], f"{lag}°", color=GREY, ha="center", va="center", fontsize="x-small")


def _crowds(pattern: Pattern) -> list[list[int]]:
    """The moving members, in groups whose lags are too close for separate labels."""
    order = [int(i) for i in np.argsort(pattern.phases, kind="stable") if pattern.moves[i]]
    if not order:
        return []
    # Start after the widest gap, so that no group is split at 360°.
    gaps = np.diff(pattern.phases[order], prepend=pattern.phases[order[-1]] - 360)
    groups: list[list[int]] = []
    for index in np.roll(order, -int(np.argmax(gaps))).tolist():
        if groups and (pattern.phases[index] - pattern.phases[groups[-1][-1]]) % 360 < CROWDED:
            groups[-1].append(index)
        else:
            groups.append([index])
    return groups
