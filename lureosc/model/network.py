"""A plant made of agents coupled over a graph."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from lureosc.arrays import vector
from lureosc.errors import InputError
from lureosc.model.agents import Agent, as_agent
from lureosc.model.graph import is_networkx, place, weights
from lureosc.model.plant import Agents, Plant, check_size

__all__ = ["network"]

COUPLINGS = ("adjacency", "diffusive")


def network(
    agents: Any,
    graph: Any,
    *,
    actuated: Any,
    measured: Any = None,
    weight: float = 1.0,
    directed: bool | None = None,
    coupling: str = "adjacency",
    names: Sequence[Any] | None = None,
    name: str = "",
) -> Plant:
    """The plant x_i′ = A_i x_i + B_i (Σ_k W[i, k] y_k + v_i), with y_i = C_i x_i.

    Agents are always referred to by name. Unless they are given names, they are named 1, 2, …
    in order; with a networkx graph they take the names of its nodes.

    Parameters
    ----------
    agents : sequence or mapping
        Each is an `Agent`, ``(A, B, C)``, ``(num, den)``, or a python-control or SciPy system.
        A mapping gives their names too. A sequence follows the order of a networkx graph's nodes.
    graph : str, sequence, array_like or networkx graph
        ``"line"``, ``"ring"``, ``"complete"`` or ``"star"``; edges ``(from, to)`` or
        ``(from, to, weight)``, along which *from* drives *to*; the matrix W itself, whose row i
        holds what agent i hears; or a networkx graph, with weights in its ``"weight"`` attribute.
    actuated : sequence
        The agents that have an input v, in the order of the inputs.
    measured : sequence, optional
        The agents whose y is an output, in the order of the outputs. By default all.
    weight : float, optional
        A factor on every weight.
    directed : bool, optional
        Whether listed edges, or those of a named graph, act one way only. In a directed line or
        ring each agent drives the next, and in a directed star the first drives the rest.
    coupling : {"adjacency", "diffusive"}, optional
        Diffusive coupling puts Σ_k W[i, k] (y_k − y_i) in place of Σ_k W[i, k] y_k.
    names : sequence, optional
        A name for each agent.
    name : str, optional
        The plant's title.
    """
    if coupling not in COUPLINGS:
        raise InputError(f"There is no coupling {coupling!r}; choose {' or '.join(COUPLINGS)}.")
    members = _named(agents, names, graph)
    labels, units = list(members), list(members.values())
    starts = np.cumsum([0, *(len(unit.A) for unit in units)])
    n, p = int(starts[-1]), len(units[0].C)
    check_size("The network's A", (n, n))
    check_size("The network's B", (n, p * len(units)))
    if any(len(unit.C) != p for unit in units):
        raise InputError("The agents differ in their number of outputs; coupling needs them equal.")

    W = vector("weight", weight, 1) * weights(graph, labels, directed)
    if coupling == "diffusive":
        W = W - np.diag(W.sum(axis=1))
    spans = [slice(start, end) for start, end in pairwise(starts)]
    B, C = np.zeros((len(units), n, p)), np.zeros((len(units), p, n))
    for i, (unit, span) in enumerate(zip(units, spans, strict=True)):
        B[i, span], C[i, :, span] = unit.B, unit.C
    outputs, owner = C.sum(axis=0), np.repeat(np.arange(len(units)), np.diff(starts))
    A = np.zeros((n, n))
    for i, (unit, span) in enumerate(zip(units, spans, strict=True)):
        A[span] += unit.B @ (W[i, owner] * outputs)
        A[span, span] += unit.A

    driven = _chosen("actuated", actuated, labels)
    sensed = _chosen("measured", labels if measured is None else measured, labels)
    channels = [""] if p == 1 else [f".{channel + 1}" for channel in range(p)]
    return Plant(
        A,
        np.hstack(list(B[driven])),
        np.vstack(list(C[sensed])),
        name=name or f"Network of {len(units)} agents",
        state_names=[f"{x}[{label}]" for label, unit in members.items() for x in unit.state_names],
        input_names=[f"v[{labels[i]}]{channel}" for i in driven for channel in channels],
        output_names=[f"y[{labels[i]}]{channel}" for i in sensed for channel in channels],
        agents=Agents(labels, C[:, 0]),
    )


def _named(agents: Any, names: Sequence[Any] | None, graph: Any) -> dict[str, Agent]:
    if isinstance(agents, Mapping):
        if names is not None:
            raise InputError("The agents come with names already; drop `names`.")
        names, agents = list(agents), agents.values()
    if isinstance(agents, str) or not hasattr(agents, "__iter__") or hasattr(agents, "dt"):
        raise InputError("Give a list of agents, such as [lag(1.0)] * 10.")
    systems = list(agents)
    if not systems:
        raise InputError("A network needs at least one agent.")
    check_size("The network's graph", (len(systems),) * 2)
    if names is None:
        fits = is_networkx(graph) and len(graph.nodes) == len(systems)
        names = list(graph.nodes if fits else range(1, len(systems) + 1))
    labels = list(map(str, names))
    if len(labels) != len(systems):
        raise InputError(f"There are {len(labels)} names for {len(systems)} agents; give one each.")
    _check_distinct("names", labels)
    members = {}
    for label, system in zip(labels, systems, strict=True):
        try:
            members[label] = as_agent(system)
        except InputError as error:
            raise InputError(f"Agent {label}: {error}") from None
    return members


def _chosen(role: str, agents: Any, labels: list[str]) -> list[int]:
    index = {label: i for i, label in enumerate(labels)}
    lone = isinstance(agents, str) or not np.iterable(agents)
    places = [place(agent, index, role) for agent in ([agents] if lone else agents)]
    if not places:
        raise InputError(f"{role} is empty; name at least one agent.")
    _check_distinct(role, [labels[i] for i in places])
    return places


def _check_distinct(role: str, labels: list[str]) -> None:
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"{role} has agent {label} twice; list each once.")
