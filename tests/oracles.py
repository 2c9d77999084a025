"""Answers that owe nothing to the product: exact rational arithmetic, and plain integration."""

import itertools
from fractions import Fraction

import numpy as np
from scipy.integrate import solve_ivp


def exact(M):
    return np.vectorize(Fraction, otypes=[object])(np.asarray(M, dtype=float))


def inertia(H):
    """(negative, zero) eigenvalues of a symmetric rational matrix, by Descartes's rule of signs."""
    n = len(H)
    coefficients, M = [Fraction(1)], exact(np.zeros((n, n)))
    for k in range(1, n + 1):  # Faddeev and LeVerrier
        M = H @ (M + coefficients[-1] * exact(np.eye(n)))
        coefficients.append(-np.trace(M) / k)
    zeros = n - max(k for k, c in enumerate(coefficients) if c)
    signs = [c > 0 for c in coefficients if c]
    return n - zeros - sum(a != b for a, b in itertools.pairwise(signs)), zeros


def determinant(M):
    M, result = M.copy(), Fraction(1)
    for k in range(len(M)):
        pivot = next((i for i in range(k, len(M)) if M[i, k]), None)
        if pivot is None:
            return Fraction(0)
        M[[k, pivot]] = M[[pivot, k]]
        result *= M[k, k] * (1 if pivot == k else -1)
        M[k + 1 :] -= np.outer(M[k + 1 :, k] / M[k, k], M[k])
    return result


def product(form):
    return exact(form.X) if form.T is None else exact(form.T).T @ exact(form.X) @ exact(form.T)


def jacobian(loop, theta):
    gains = exact(loop.controller.K_pre) + exact(np.diag(theta)) @ exact(loop.controller.K)
    return exact(loop.plant.A) + exact(loop.plant.B) @ gains


def dissipates(F, J, rate):
    half = F @ J + F * Fraction(rate)
    return inertia(half + half.T) == (len(J), 0)


def theorem_holds(loop, certificate):
    """Every condition for a linear plant, exactly."""
    P, X = product(certificate.bounded), product(certificate.dominance)
    jacobians = [jacobian(loop, theta) for theta in loop.vertices()]
    rates, L = certificate.rates, loop.controller.L
    holds = (
        inertia(P) == (0, 0)
        and dissipates(P, jacobians[0], 0)
        and inertia(X) == (2, 0)
        and min(rates) == rates[-1] == 0
        and all(dissipates(X, J, rate) for J, rate in zip(jacobians, rates, strict=True))
        and all(determinant(-J) > 0 for J in jacobians)
    )
    if not holds or L is None:
        return holds
    Y, error = product(certificate.observer), exact(loop.plant.A) + exact(L) @ exact(loop.plant.C)
    rate = certificate.observer_rate
    return rate >= max(rates) and inertia(Y) == (0, 0) and dissipates(Y, error, rate)


def run(design, start, times, estimate=None):
    """States and total inputs under tanh. By default, an observer starts with no error."""
    plant, sigmoid, n = design.plant, design.sigmoid, design.plant.states

    def control(xi):
        u = xi @ design.K.T * sigmoid.slopes
        return xi @ design.K_pre.T + sigmoid.limits * np.tanh(u / sigmoid.limits)

    def velocity(_, z):
        x, xi = z[:n], z[-n:]
        push = plant.B @ control(xi)
        rate = plant.A @ x + push + sum(t.b * np.tanh(t.c @ x) for t in plant.terms)
        if len(z) == n:
            return rate
        return np.append(rate, plant.A @ xi + push + design.L @ plant.C @ (xi - x))

    z = start if design.L is None or estimate is None else np.append(start, estimate)
    atol = 1e-11 * np.resize(np.abs(design.cycle.states).max(axis=0) + 1e-4 * np.abs(start), len(z))
    path = solve_ivp(velocity, (0, times[-1]), z, "LSODA", times, rtol=1e-10, atol=atol + 1e-30).y.T
    return path[:, :n], control(path[:, -n:])


def closure(design):
    """How far one period from the saved point ends from it, against the size of the orbit."""
    cycle = design.cycle
    x, _ = run(design, cycle.state, np.linspace(0, cycle.period, 50))
    return np.linalg.norm(x[-1] - x[0]) / np.linalg.norm(np.ptp(x, axis=0))


def rhythm(design):
    """Amplitudes, lags in degrees and peak inputs over one integrated period."""
    x, v = run(design, design.cycle.state, np.linspace(0, design.cycle.period, 2001))
    y = (x @ design.plant.C.T + v @ design.plant.D.T)[:-1]
    first = np.fft.rfft(y, axis=0)[1]
    return np.ptp(y, axis=0) / 2, np.degrees(np.angle(first[0] / first)), np.abs(v).max(axis=0)
