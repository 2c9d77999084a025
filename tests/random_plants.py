"""Hypothesis strategies for plants. A seed keeps the entries generic while the sizes shrink."""

import numpy as np
from hypothesis import strategies as st

import lureosc

generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)


@st.composite
def plants(draw, states=(2, 6), inputs=(1, 3)):
    """Stable or not."""
    rng, n, m = draw(generators), draw(st.integers(*states)), draw(st.integers(*inputs))
    A = rng.normal(size=(n, n)) / np.sqrt(n) - rng.uniform(0, 1.5) * np.eye(n)
    return lureosc.Plant(A, rng.normal(size=(n, m)), rng.normal(size=(m, n)))


@st.composite
def gapped_plants(draw):
    """A stable plant with a gap after two modes, and a γ in that gap."""
    rng, n, m = draw(generators), draw(st.integers(3, 5)), draw(st.integers(1, 2))
    a, b = rng.uniform(0.1, 1, 2)
    gamma = max(a, b) * rng.uniform(1.1, 3)
    modal = np.diag([-a, -b, *(-gamma * rng.uniform(1.2, 3, n - 2))])
    if draw(st.booleans()):
        modal[0, 1], modal[1, 0] = 1.0, -1.0
    V = np.eye(n) + 0.3 * rng.normal(size=(n, n)) / np.sqrt(n)
    return lureosc.Plant(V @ modal @ np.linalg.inv(V), rng.normal(size=(n, m))), gamma
