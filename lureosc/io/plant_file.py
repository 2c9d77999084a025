"""Plant files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from lureosc.arrays import Matrix
from lureosc.io.design_file import design_plant
from lureosc.io.document import parse_json, parse_toml, write_tree
from lureosc.io.npz import read_npz
from lureosc.io.plant_table import plant_parts, plant_table
from lureosc.io.source import first_bytes, read_text, reading
from lureosc.io.values import Tree, numbers, table
from lureosc.model import Plant

__all__ = ["load_plant", "read_matrices", "save_plant"]


def _tree(path: Path) -> Tree:
    if first_bytes(path).startswith(b"PK"):
        return read_npz(path)
    return (parse_toml if path.suffix == ".toml" else parse_json)(read_text(path))


def load_plant(path: str | os.PathLike[str], variables: Mapping[str, str] | None = None) -> Plant:
    """Read a plant."""
    with reading(Path(path)):
        tree = _tree(Path(path))
        if "format" in tree:
            return design_plant(tree)
        table("The file", tree, "A", "B")
        A, B, C, D = (
            None if tree.get(key) is None else numbers(key, tree[key], typed=True) for key in "ABCD"
        )
        return Plant(A, B, C, D, **plant_parts(tree, typed=True))


def read_matrices(path: str | os.PathLike[str], names: Iterable[str]) -> dict[str, Matrix]:
    """Those of the named matrices that a file holds."""
    with reading(Path(path)):
        tree = _tree(Path(path))
        tree = tree.get("controller", tree)
        return {k: numbers(k, tree[k], typed=True) for k in names if tree.get(k) is not None}


def save_plant(path: str | os.PathLike[str], plant: Plant) -> None:
    """Write a plant as JSON or .npz."""
    write_tree(path, plant_table(plant))
