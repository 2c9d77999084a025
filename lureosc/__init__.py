"""Make a plant oscillate, and prove that it will.

>>> import lureosc
>>> result = lureosc.design(lureosc.examples.plant("chain"), period=10)
>>> result.proof.proved
True

The public interface is what ``__all__`` lists, here and in the subpackages that it lists.
Each name is imported on first use, so that importing lureosc costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lureosc import backends, examples, lmi
    from lureosc.analysis import analyze
    from lureosc.designer import design
    from lureosc.dynamics import Cycle, Trajectory, find_cycle, simulate
    from lureosc.errors import (
        BackendError,
        CycleError,
        DesignError,
        InputError,
        LureoscError,
        NotProvedError,
        TargetError,
    )
    from lureosc.io.plant_file import load_plant, save_plant
    from lureosc.model import Certificate, Controller, Curve, Form, Loop, Plant, Sigmoid, Term
    from lureosc.proof import Condition, Proof, Verdict
    from lureosc.result import Design, load_design, verify

__all__ = []

_HOMES = {
    "analysis": "analyze",
    "designer": "design",
    "dynamics": "Cycle Trajectory find_cycle simulate",
    "errors": "BackendError CycleError DesignError InputError LureoscError NotProvedError TargetError",
    "io.plant_file": "load_plant save_plant",
    "model": "Certificate Controller Curve Form Loop Plant Sigmoid Term",
    "model.network": "network",
    "proof": "Condition Proof Verdict",
    "result": "Design load_design verify",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    if name in ("backends", "examples", "lmi", "report", "export", "studies"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
