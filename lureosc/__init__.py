"""Make a plant oscillate, and prove that it will.

>>> import lureosc
>>> result = lureosc.design(lureosc.examples.plant("chain"), period=10)
>>> result.proof.proved
True

The public interface is what ``__all__`` lists, here and in the subpackages that it lists.
"""

import importlib
from typing import TYPE_CHECKING

# Each name is imported on first use, so that importing lureosc costs nothing.
_HOMES = {
    "analysis": ["Analysis", "analyze"],
    "designer": ["design"],
    "dynamics": ["Cycle", "Trajectory", "find_cycle", "simulate"],
    "errors": [
        "BackendError",
        "CycleError",
        "DesignError",
        "InputError",
        "LureoscError",
        "NotProvedError",
        "TargetError",
    ],
    "io.plant_file": ["load_plant", "save_plant"],
    "model": [
        "Agents",
        "Certificate",
        "Controller",
        "Curve",
        "Form",
        "Loop",
        "Plant",
        "Sigmoid",
        "Term",
    ],
    "model.agents": ["Agent", "electromechanical", "lag", "mass_spring_chain"],
    "model.network": ["network"],
    "proof": ["Condition", "Proof", "Verdict"],
    "result": ["Design", "load_design", "verify"],
    "studies": ["Grid", "Robustness", "sweep"],
}

__all__ = [
    "Agent",
    "Agents",
    "Analysis",
    "BackendError",
    "Certificate",
    "Condition",
    "Controller",
    "Curve",
    "Cycle",
    "CycleError",
    "Design",
    "DesignError",
    "Form",
    "Grid",
    "InputError",
    "Loop",
    "LureoscError",
    "NotProvedError",
    "Plant",
    "Proof",
    "Robustness",
    "Sigmoid",
    "TargetError",
    "Term",
    "Trajectory",
    "Verdict",
    "analysis",
    "analyze",
    "backends",
    "design",
    "electromechanical",
    "examples",
    "export",
    "find_cycle",
    "lag",
    "lmi",
    "load_design",
    "load_plant",
    "mass_spring_chain",
    "network",
    "report",
    "save_plant",
    "simulate",
    "studies",
    "sweep",
    "verify",
]

if TYPE_CHECKING:
    from lureosc import analysis, backends, examples, export, lmi, report, studies
    from lureosc.analysis import Analysis, analyze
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
    from lureosc.model import (
        Agents,
        Certificate,
        Controller,
        Curve,
        Form,
        Loop,
        Plant,
        Sigmoid,
        Term,
    )
    from lureosc.model.agents import Agent, electromechanical, lag, mass_spring_chain
    from lureosc.model.network import network
    from lureosc.proof import Condition, Proof, Verdict
    from lureosc.result import Design, load_design, verify
    from lureosc.studies import Grid, Robustness, sweep
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{home}"), name)
        return importlib.import_module(f"{__name__}.{name}")

    def __dir__() -> list[str]:
        return list(__all__)
