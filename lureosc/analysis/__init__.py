"""The dominance of a loop whose gains are given: proved, impossible or not found."""

from lureosc.analysis.analyzer import analyze
from lureosc.analysis.consequences import Conclusion
from lureosc.analysis.equilibria import Equilibrium
from lureosc.analysis.result import Analysis, Refusal, Status
from lureosc.analysis.sampled import Sampled, sample_theorem

__all__ = [
    "Analysis",
    "Conclusion",
    "Equilibrium",
    "Refusal",
    "Sampled",
    "Status",
    "analyze",
    "sample_theorem",
]
