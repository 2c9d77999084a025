"""The examples of Kawano and Forni's paper (arXiv:2508.12141), from its printed parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from lureosc.errors import InputError
from lureosc.model import Plant
from lureosc.model.agents import Agent, electromechanical, lag, mass_spring_chain
from lureosc.model.network import network

LAG_RATES = (1.62, 1.52, 2.54, 3.24, 2.15, 3.62, 3.07, 1.72, 2.95, 2.42)
DAMPING = (2.59, 1.75, 1.61, 2.36, 1.16, 2.95, 2.13, 2.49, 2.86, 1.22)
RESISTANCE = (2.07, 1.39, 2.48, 1.90, 3.79, 3.25, 2.92, 2.74, 1.42, 2.56)
NEIGHBOURS = {
    1: (3, 5, 7, 8, 10),
    2: (3, 4, 5, 6, 8, 10),
    3: (4, 6, 7, 9),
    4: (5, 7, 8, 9, 10),
    5: (8, 10),
    6: (7, 9, 10),
    7: (9,),
    9: (10,),
}
"""The random graph, with each edge under its lower end."""
WEIGHTS = {"line": 1.0, "ring": 1.0, "random": 1 / 3, "complete": 1 / 4}

# γ, then λ̂(1, 0) and λ̂(0, 1) as shares of γ, then ε̄ and κ: the columns of the two tables.
LAG_TABLE = {
    "line": (0.874, 0.05, 0.75, 0.10, 0.975e-4),
    "ring": (0.825, 0.05, 0.75, 0.10, 1e-4),
    "random": (1.61, 0.9, 0.9, 0.10, 1e-4),
    "complete": (1.87, 0.4, 0.8, 0.08, 1e-4),
}
ELECTROMECHANICAL_TABLE = {
    "line": (0.228, 1.0, 0.25, 0.1, 1e-4),
    "ring": (0.144, 0.7, 0.2, 0.1, 1e-4),
    "random": (0.321, 0.65, 0.9, 0.1, 1e-4),
    "complete": (0.214, 0.8, 0.2, 0.1, 1e-4),
}
MISPRINTS = {
    "electromechanical_line": "The paper's γ does not suit its printed b and c, so run this "
    "example without the printed parameters.",
    "electromechanical_complete": "The paper has K_pre = 0, but its printed b and c make this "
    "network unstable, so run this example without the printed parameters.",
}


@dataclass(frozen=True, eq=False)
class Example:
    """One example. ``printed`` holds the paper's parameters, as arguments of `lureosc.design`."""

    description: str
    build: Callable[[], Plant]
    observer: bool = False
    printed: Mapping[str, Any] = field(default_factory=dict)
    K: tuple[float, ...] = ()
    """The gain that the paper prints, where it prints one."""
    is_analysis: bool = False
    """Whether the paper starts from that gain, and does not design it."""
    misprint: str = ""
    """What to add to the error, where the printed parameters cannot work."""


def _first() -> Plant:
    # The paper prints A(1, 2) as −2.2. Its own root locus and rates need +2.2.
    A = [[-3, 2.2, -0.6], [0, 0.5, 1], [-4, -4, -3]]
    return Plant(A, [3, 0.2, 6], [1, 0, 1], name="State-dependent rate")


def _nonlinear_chain() -> Plant:
    return mass_spring_chain(nonlinear=[1]).replace(name="Chain with a nonlinear spring")


def _lags() -> list[Agent]:
    return [lag(a) for a in LAG_RATES]


def _units() -> list[Agent]:
    return [electromechanical(b, c) for b, c in zip(DAMPING, RESISTANCE, strict=True)]


def _network(agents: Callable[[], list[Agent]], shape: str, title: str) -> Plant:
    edges = [(a, b) for a, others in NEIGHBOURS.items() for b in others]
    graph = edges if shape == "random" else shape
    return network(
        agents(), graph, actuated=[4, 9], measured=[4, 9], weight=WEIGHTS[shape], name=title
    )


def _networks(
    prefix: str, kind: str, agents: Callable[[], list[Agent]], table: Mapping[str, Sequence[float]]
) -> dict[str, Example]:
    examples = {}
    for shape, (gamma, first_on, second_on, margin, observer_margin) in table.items():
        title = f"Ten {kind} on a {shape}" + (" graph" if shape in ("random", "complete") else "")
        printed = {
            "gamma": gamma,
            # Vertices run (0, 0), (0, 1), (1, 0), (1, 1), so the table's second rate comes first.
            "rates": (gamma, second_on * gamma, first_on * gamma, 0.0),
            "margin": margin,
            "observer_margin": observer_margin,
        }
        build = partial(_network, agents, shape, title)
        name, text = f"{prefix}_{shape}", f"{title}, with an observer"
        examples[name] = Example(text, build, True, printed, misprint=MISPRINTS.get(name, ""))
    return examples


EXAMPLES = {
    "state_dependent_rate": Example(
        "Three states, 2-dominant only with a rate that depends on the state",
        _first,
        printed={"gamma": 3.0},
        K=(1, 0, 1),
        is_analysis=True,
    ),
    "chain": Example(
        "A crawler of four masses, springs and dampers",
        mass_spring_chain,
        printed={"gamma": 0.6, "margin": 0.01},
        K=(0.490, -0.812, 0.668, 0.840, -0.323, 2.08),
    ),
    "chain_nonlinear": Example(
        "The crawler with a nonlinear spring at its tail",
        _nonlinear_chain,
        printed={"gamma": 0.7, "margin": 0.1},
        K=(0.435, -0.547, 0.198, 0.491, 0.235, 1.88),
    ),
    **_networks("lags", "first-order lags", _lags, LAG_TABLE),
    **_networks("electromechanical", "electro-mechanical units", _units, ELECTROMECHANICAL_TABLE),
}


def lookup(name: str) -> Example:
    """The example of that name."""
    if not isinstance(name, str) or name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}; choose from {', '.join(EXAMPLES)}.")
    return EXAMPLES[name]
