"""Designs that the tests of plots and pages share."""

import functools

import numpy as np
from matplotlib.figure import Figure

import lureosc


@functools.cache
def designed(name="chain", **options):
    return lureosc.design(lureosc.examples.plant(name), **options)


@functools.cache
def ring(agents):
    rates = np.linspace(1.2, 2.0, agents)
    return lureosc.design(
        lureosc.network([lureosc.lag(a) for a in rates], "ring", directed=True, actuated=[1])
    )


def renamed(design, **names):
    loop = lureosc.Loop(design.plant.replace(**names), design.sigmoid, design.loop.controller)
    return lureosc.Design(loop, design.certificate, design.provenance)


def new_axes(**options):
    return Figure().add_subplot(**options)
