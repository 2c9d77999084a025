"""Loops with known behaviour, and an integrator that shares nothing with the product's."""

import numpy as np
from scipy.integrate import solve_ivp

from lureosc.model import Controller, Loop, Plant, Sigmoid

SPRINGS = np.array([[-2.0, 1, 0], [1, -2, 1], [0, 1, -2]])
CHAIN_K = np.array([[0.490, -0.812, 0.668, 0.840, -0.323, 2.08]])


def chain(sigmoid="tanh", gain=1.0, L=None, **plant):
    """The paper's chain with its printed K, which is not a cascade."""
    A = np.block([[np.zeros((3, 3)), np.eye(3)], [SPRINGS, SPRINGS]])
    plant = Plant(A, np.eye(6)[5], **({"C": np.eye(6)[:3]} | plant))
    return Loop(plant, Sigmoid(sigmoid), Controller(gain * CHAIN_K, L=L))


def planar(damping, gain=2.0):
    """x″ + damping · x′ + x = tanh(gain · damping · x′): a Rayleigh oscillator."""
    plant = Plant([[0, 1], [-1, -damping]], [0, 1])
    return Loop(plant, Sigmoid(), Controller([[0, gain * damping]]))


def cascade(remainder, damping=0.5, seed=0):
    """A planar oscillator that drives the stable matrix ``remainder``."""
    random, k = np.random.default_rng(seed), len(remainder)
    top = planar(damping)
    A = np.block([[top.plant.A, np.zeros((2, k))], [random.normal(size=(k, 2)), remainder]])
    B = np.append([0, 1], random.normal(size=k))
    return Loop(Plant(A, B), Sigmoid(), Controller(np.append(top.controller.K, np.zeros(k))))


def transformed(loop, S, speed=1.0):
    """The same loop with the state S x, running ``speed`` times as fast."""
    plant, inverse = loop.plant, np.linalg.inv(S)
    moved = Plant(speed * S @ plant.A @ inverse, speed * S @ plant.B, plant.C @ inverse, plant.D)
    gains = Controller(loop.controller.K @ inverse, loop.controller.K_pre @ inverse)
    return Loop(moved, loop.sigmoid, gains)


def velocity(loop, x):
    return loop.plant.drift(x) + loop.plant.B @ loop.input(x)


def jacobian(loop, x):
    plant, K = loop.plant, loop.controller.K
    J = plant.A + plant.B @ (loop.controller.K_pre + loop.sigmoid.derivative(K @ x)[:, None] * K)
    return J + sum(np.outer(t.b, t.c) * t.function.slope(t.c[None] @ x) for t in plant.terms)


def integrate(loop, start, duration, scale=1.0, stiff=False):
    """The motion as a function of time."""
    options = {"method": "Radau", "jac": lambda t, x: jacobian(loop, x), "rtol": 1e-8}
    if not stiff:
        options = {"method": "DOP853", "rtol": 1e-11}
    return solve_ivp(
        lambda t, x: velocity(loop, x),
        (0, duration),
        start,
        atol=0.1 * options["rtol"] * scale,
        dense_output=True,
        **options,
    ).sol


def gap(cycle, stiff=False):
    """How far from closing the cycle is, relative to each state's own size."""
    scale = np.abs(cycle.states).max(axis=0)
    end = integrate(cycle.loop, cycle.state, cycle.period, scale, stiff)(cycle.period)
    return np.abs((end - cycle.state) / scale).max()


def multipliers(cycle):
    """The moduli of the Floquet multipliers, from the variational equation."""
    loop, n = cycle.loop, len(cycle.state)

    def both(t, y):
        return np.append(velocity(loop, y[:n]), jacobian(loop, y[:n]) @ y[n:].reshape(n, n))

    start = np.append(cycle.state, np.eye(n))
    end = solve_ivp(both, (0, cycle.period), start, method="DOP853", rtol=1e-10, atol=1e-12).y
    return np.sort(np.abs(np.linalg.eigvals(end[n:, -1].reshape(n, n))))[::-1]
