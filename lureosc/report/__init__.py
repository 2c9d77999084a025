"""Plots of a design, and its report as one HTML page."""

from lureosc.report.gains import plot_gains
from lureosc.report.loci import plot_loci, plot_rates
from lureosc.report.motion import plot_portrait, plot_response
from lureosc.report.page import notebook_html, write_report
from lureosc.report.pattern import plot_agents, plot_phase_wheel
from lureosc.report.pictures import overview

__all__ = [
    "notebook_html",
    "overview",
    "plot_agents",
    "plot_gains",
    "plot_loci",
    "plot_phase_wheel",
    "plot_portrait",
    "plot_rates",
    "plot_response",
    "write_report",
]
