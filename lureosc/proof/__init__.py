"""The proof: rigorous, with no tolerance, and apart from synthesis and from any solver."""

from lureosc.proof.theorem import (
    prove,
    prove_bounded,
    prove_dominance,
    prove_observer,
    prove_rank,
)
from lureosc.proof.verdict import Condition, Proof, Verdict

__all__ = [
    "Condition",
    "Proof",
    "Verdict",
    "prove",
    "prove_bounded",
    "prove_dominance",
    "prove_observer",
    "prove_rank",
]
