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
    """The first such network from this seed that meets the paper's assumption, and its γ.

    The hand-written LMIs have no pre-compensator, so they need one that does.
    """
    while True:
        plant = directed_network(states, seed)
        decay = np.sort(-np.linalg.eigvals(plant.A).real)
        if decay[0] > 0 and decay[2] > 1.1 * decay[1]:
            return plant, float(decay[1] + decay[2]) / 2
        seed += 1000
