"""A limit cycle, and the figures that describe it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lureosc.arrays import Complex, Matrix, Vector
from lureosc.dynamics import waves
from lureosc.model import Loop

STILL = 1e-11
"""A signal this much smaller than the terms that it sums is rounding error."""


@dataclass(frozen=True, eq=False, repr=False)
class Cycle:
    """An attracting periodic orbit. It is computed, and not proved.

    Attributes
    ----------
    loop : Loop
        The loop that it belongs to.
    period : float
    states : ndarray
        N×n, evenly over one period, without the closing point. An estimate equals the state.
    multipliers : ndarray
        The Floquet multipliers, by falling modulus. The first is the trivial 1. An observer
        adds its own n.
    """

    loop: Loop
    period: float
    states: Matrix
    multipliers: Complex

    @classmethod
    def of(cls, loop: Loop, period: float, states: Matrix, nontrivial: Complex) -> Cycle:
        """A cycle from its samples, and from its multipliers but for the trivial one."""
        multipliers = np.append(1.0, nontrivial[np.argsort(-np.abs(nontrivial), kind="stable")])
        states.flags.writeable = multipliers.flags.writeable = False
        return cls(loop, float(period), states, multipliers)

    @property
    def frequency(self) -> float:
        """1/period: in Hz, if time is in seconds."""
        return 1 / self.period

    @property
    def state(self) -> Vector:
        """A point on the orbit: the one at time 0."""
        return np.array(self.states[0])

    @property
    def times(self) -> Vector:
        """The N times of the samples."""
        return np.linspace(0, self.period, len(self.states), endpoint=False)

    @cached_property
    def inputs(self) -> Matrix:
        """N×m: the total input v = K_pre x + φ(K x)."""
        return self.loop.input(self.states)

    @cached_property
    def outputs(self) -> Matrix:
        """N×q: y = C x + D v."""
        return self.states @ self.loop.plant.C.T + self.inputs @ self.loop.plant.D.T

    @cached_property
    def amplitudes(self) -> Vector:
        """Half of each output's peak-to-peak."""
        return waves.amplitudes(self.outputs)

    @cached_property
    def phases(self) -> Vector:
        """The lag of each output's fundamental behind the first's, in degrees within [0, 360).

        An output that does not move gets 0, and the first that does is the reference.
        """
        return waves.lags(self.outputs, self._noise(self.loop.plant.C))

    @cached_property
    def peak_inputs(self) -> Vector:
        """The largest |v_i| of each input, K_pre's share included."""
        return np.maximum(waves.maxima(self.inputs), waves.maxima(-self.inputs)) + 0.0

    @cached_property
    def agent_amplitudes(self) -> Vector | None:
        """As `amplitudes`, for each agent of a network. None for any other plant."""
        agents = self.loop.plant.agents
        return None if agents is None else waves.amplitudes(self.states @ agents.C.T)

    @cached_property
    def agent_phases(self) -> Vector | None:
        """As `phases`, for each agent of a network. None for any other plant."""
        agents = self.loop.plant.agents
        if agents is None:
            return None
        return waves.lags(self.states @ agents.C.T, self._noise(agents.C))

    @property
    def slowest_multiplier(self) -> float:
        """The share of a small disturbance that is left after one period, at worst."""
        return float(abs(self.multipliers[1]))

    def as_dict(self) -> dict[str, Any]:
        """The figures as plain data, for JSON. Each multiplier is a pair [real, imaginary]."""
        figures = {
            "state": self.state,
            "amplitudes": self.amplitudes,
            "phases": self.phases,
            "peak_inputs": self.peak_inputs,
            "agent_amplitudes": self.agent_amplitudes,
            "agent_phases": self.agent_phases,
            "multipliers": np.column_stack([self.multipliers.real, self.multipliers.imag]),
        }
        return {
            "period": self.period,
            "frequency": self.frequency,
            "slowest_multiplier": self.slowest_multiplier,
        } | {name: value.tolist() for name, value in figures.items() if value is not None}

    def __repr__(self) -> str:
        return (
            f"Cycle(period={self.period:.6g}, amplitude={self.amplitudes[0]:.6g}, "
            f"slowest_multiplier={self.slowest_multiplier:.3g})"
        )

    def _noise(self, C: Matrix) -> Vector:
        return np.asarray(STILL * (np.abs(C) @ np.abs(self.states).max(axis=0)))
