"""Plants, nonlinearities, controllers and certificates: validated, immutable data."""

from lureosc.model.certificate import Certificate, Form, Provenance
from lureosc.model.curves import Curve
from lureosc.model.loop import Controller, Loop
from lureosc.model.plant import Agents, Plant, Term
from lureosc.model.sigmoid import Sigmoid

__all__ = [
    "Agents",
    "Certificate",
    "Controller",
    "Curve",
    "Form",
    "Loop",
    "Plant",
    "Provenance",
    "Sigmoid",
    "Term",
]
