"""Designing the rhythm itself: the period, amplitude and phases of the true nonlinear cycle."""
