"""The dominance of a loop whose gains are given: proved, impossible or not found."""

from lureosc.analysis.analyzer import analyze
from lureosc.analysis.consequences import Conclusion
from lureosc.analysis.equilibria import Equilibrium
from lureosc.analysis.result import Analysis, Refusal, Status

__all__ = ["Analysis", "Conclusion", "Equilibrium", "Refusal", "Status", "analyze"]
