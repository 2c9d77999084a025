"""Many independent runs: a grid of designs, or one controller on many perturbed plants."""

from lureosc.studies.grid import Grid
from lureosc.studies.robustness import Robustness
from lureosc.studies.runner import Results, sweep

__all__ = ["Grid", "Results", "Robustness", "sweep"]
