"""Graphs, in any of their usual forms, as a matrix of weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lureosc.arrays import Matrix, matrix, vector
from lureosc.errors import InputError
from lureosc.model.plant import check_size

SHAPES = ("line", "ring", "complete", "star")


def weights(graph: Any, names: Sequence[str], directed: bool | None) -> Matrix:
    """W, in which W[i, k] is the weight with which agent i hears agent k."""
    if isinstance(graph, str):
        return _shape(graph, len(names), bool(directed))
    if is_networkx(graph):
        if directed is not None and directed != graph.is_directed():
            raise InputError(
                "A networkx graph says itself whether it is directed; drop `directed`."
            )
        index = dict(zip(graph.nodes, _node_places(graph, names), strict=True))
        edges = [(index[a], index[b], w) for a, b, w in graph.edges(data="weight", default=1.0)]
        return _from_edges(edges, len(names), graph.is_directed())
    if isinstance(graph, Mapping) and set(graph) == {"edges"}:
        return _edge_list(graph["edges"], names, bool(directed))
    if isinstance(graph, Mapping) and set(graph) == {"adjacency"}:
        return _adjacency(graph["adjacency"], len(names), directed)
    if _is_adjacency(graph, len(names)):
        return _adjacency(graph, len(names), directed)
    return _edge_list(graph, names, bool(directed))


def is_networkx(graph: Any) -> bool:
    """Whether this is a networkx graph, which is told without importing networkx."""
    return hasattr(graph, "is_directed") and hasattr(graph, "nodes")


def place(agent: Any, index: Mapping[str, int], role: str) -> int:
    """Where an agent stands, from its name. The number 4 means the agent named "4"."""
    if isinstance(agent, float | np.floating) and agent.is_integer():
        agent = int(agent)
    if str(agent) not in index:
        names = list(index)
        listed = ", ".join(names if len(names) <= 12 else [*names[:3], "…", names[-1]])
        raise InputError(
            f"{role} names agent {str(agent)[:40]}, but the agents are {listed}."
            + (" They are numbered from 1." if names[0] == "1" else "")
        )
    return index[str(agent)]


def _shape(shape: str, count: int, directed: bool) -> Matrix:
    if shape not in SHAPES:
        raise InputError(
            f"There is no graph {shape[:40]!r}; choose from {', '.join(SHAPES)}, or give edges or "
            "an adjacency matrix."
        )
    if shape == "complete":
        return 1 - np.eye(count)
    W = np.zeros((count, count))
    if shape == "star":
        W[1:, 0] = 1
    else:
        np.fill_diagonal(W[1:], 1)
        W[0, -1] = shape == "ring" and count > 1
    return W if directed else np.maximum(W, W.T)


def _node_places(graph: Any, names: Sequence[str]) -> list[int]:
    index = {name: i for i, name in enumerate(names)}
    if len(graph.nodes) != len(names):
        raise InputError(
            f"The graph has {len(graph.nodes)} nodes, but there are {len(names)} agents. "
            "Give one agent for each node."
        )
    return [place(node, index, "The graph") for node in graph.nodes]


def _is_adjacency(graph: Any, count: int) -> bool:
    """Tuples are edges and arrays are matrices. Lists of lists are told apart by their size."""
    if hasattr(graph, "shape"):
        return len(graph.shape) != 2 or graph.shape[0] == graph.shape[1] or graph.shape[1] > 3
    if not isinstance(graph, list | tuple) or not graph:
        return False
    if not all(isinstance(row, list | tuple | np.ndarray) for row in graph):
        return False
    if any(isinstance(entry, str) for row in graph for entry in row):
        return False
    if all(len(row) > 3 for row in graph):
        return True
    if len(graph) != count or any(len(row) != count for row in graph):
        return False
    if all(isinstance(row, tuple) for row in graph):
        return False
    if all(row[0] in range(1, count + 1) and row[1] in range(1, count + 1) for row in graph):
        raise InputError(
            f"A {count}×{count} list could be edges or an adjacency matrix. Write edges as "
            "tuples, or the matrix as a NumPy array."
        )
    return True


def _adjacency(graph: Any, count: int, directed: bool | None) -> Matrix:
    check_size("The adjacency matrix", getattr(graph, "shape", ()))
    W = matrix("The adjacency matrix", graph, count, count)
    if directed is False and not np.array_equal(W, W.T):
        raise InputError("The adjacency matrix is not symmetric, so its graph must be directed.")
    return W


def _edge_list(graph: Any, names: Sequence[str], directed: bool) -> Matrix:
    if isinstance(graph, Mapping) or not np.iterable(graph):
        raise InputError(
            f"The graph must be one of {', '.join(SHAPES)}, a list of edges, an adjacency matrix "
            "or a networkx graph."
        )
    index = {name: i for i, name in enumerate(names)}
    edges: dict[tuple[int, ...], tuple[int, int, Any]] = {}
    for count, edge in enumerate(graph, 1):
        if not isinstance(edge, list | tuple | np.ndarray) or len(edge) not in (2, 3):
            raise InputError(f"Edge {count} must be (from, to) or (from, to, weight).")
        a, b = (place(agent, index, f"Edge {count}") for agent in edge[:2])
        key = (a, b) if directed else tuple(sorted((a, b)))
        if key in edges:
            raise InputError(
                f"Edge {count} joins {names[a]} and {names[b]} again. List each edge once"
                + ("." if directed else ", or make the graph directed.")
            )
        edges[key] = (a, b, edge[2] if len(edge) == 3 else 1.0)
    return _from_edges(list(edges.values()), len(names), directed)


def _from_edges(edges: list[tuple[int, int, Any]], count: int, directed: bool) -> Matrix:
    W = np.zeros((count, count))
    for source, target, weight in edges:
        strength = vector("An edge's weight", weight, 1)[0]
        W[target, source] += strength
        if not directed and source != target:
            W[source, target] += strength
    return W
