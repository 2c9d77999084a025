"""Directed networks of first-order lags, like the paper's but of any size."""

import numpy as np

import lureosc


def directed_network(states: int, seed: int = 0) -> lureosc.Plant:
    """Each agent decays at a rate in (1, 5), and listens to its predecessor and 3 random others."""
    rng = np.random.default_rng(seed)
    A = -np.diag(rng.uniform(1, 5, states))
    for agent in range(states):
        others = rng.choice(np.delete(np.arange(states), agent), 3, replace=False)
        A[agent, [agent - 1, *others]] = rng.uniform(0.2, 0.8, 4)
    B = np.eye(states)[:, [3, 8]]
    return lureosc.Plant(A, B, B.T)


def gapped_network(states: int, seed: int = 0) -> tuple[lureosc.Plant, float]:
    """Such a network with its two actuated agents made the slowest, and a γ in the gap after them.

    This is the easy case for hand-written LMIs: they have no pre-compensator, and SCS takes
    minutes where the slow modes are far from the inputs.
    """
    plant = directed_network(states, seed)
    A = plant.A - np.eye(states)
    A[3, 3], A[8, 8] = -0.5, -0.8
    decay = np.sort(-np.linalg.eigvals(A).real)
    return plant.replace(A=A), float(decay[1] + decay[2]) / 2
