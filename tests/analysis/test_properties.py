"""What is claimed at the vertices, checked inside the box by other means."""

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lureosc
from lureosc import DesignError, Plant, Term, analyze

seeds = st.integers(0, 2**32 - 1)
FEWER = max(8, settings().max_examples // 3)


def random_plant(rng, n, m, kind):
    A = rng.standard_normal((n, n)) - np.diag(rng.uniform(0.5, 4, n))
    B = rng.standard_normal((n, m))
    if kind == "terms":
        names = rng.choice(["tanh", "sin", "arctan"], rng.integers(1, 3))
        return Plant(A, B, terms=[Term(*0.4 * rng.standard_normal((2, n)), name) for name in names])
    if kind == "vertices":
        return Plant(
            A,
            B,
            vertices=A + 0.05 * rng.standard_normal((3, n, n)),
            input_vertices=B * (1 + 0.05 * rng.standard_normal((3, n, m))),
        )
    return Plant(A, B)


def interior_point(rng, loop, rates):
    """The open and the closed loop's Jacobian at a random state, and the rate that goes there."""
    plant, gains = loop.plant, loop.controller
    x = rng.standard_normal(plant.states) * rng.choice([0.3, 1, 5])
    shares = rng.dirichlet(np.ones(len(plant.polytope())))
    A, B = (np.tensordot(shares, part, 1) for part in zip(*plant.polytope(), strict=True))
    for term in plant.terms:
        A = A + term.function.slope(term.c @ x) * np.outer(term.b, term.c)
    theta = loop.sigmoid.derivative(gains.K @ x)
    share, on = theta / loop.sigmoid.slopes, gains.active
    weights = [np.prod(np.where(vertex > 0, share, 1 - share)[on]) for vertex in loop.vertices()]
    opened = A + B @ gains.K_pre
    return opened, opened + B @ np.diag(theta) @ gains.K, np.dot(weights, rates)


def dissipates(form, J):
    half = form.X @ form.T @ J @ np.linalg.inv(form.T)
    return np.linalg.eigvalsh(half + half.T)[-1] < 0


@given(
    seeds,
    st.integers(2, 5),
    st.integers(1, 2),
    st.sampled_from(["linear", "terms", "vertices"]),
    st.sampled_from([1, 2, "any"]),
    st.sampled_from(["constant", "state-dependent"]),
)
def test_a_claimed_certificate_holds_at_interior_points(seed, n, m, kind, p, rate):
    rng = np.random.default_rng(seed)
    result = analyze(random_plant(rng, n, m, kind), rng.standard_normal((m, n)), p=p, rate=rate)
    assume(result)
    assert np.count_nonzero(np.linalg.eigvalsh(result.form.X) < 0) == result.p
    assert min(result.rates) >= 0
    assert rate != "constant" or len(set(result.rates)) == 1
    for _ in range(30):
        _, J, between = interior_point(rng, result.loop, result.rates)
        assert dissipates(result.form, J + between * np.eye(n))
        assert np.count_nonzero(np.linalg.eigvals(J).real > -between) == result.p
    for each in result.equilibria:
        plant, x = result.loop.plant, each.state
        assert np.allclose(plant.drift(x), -plant.B @ result.loop.input(x), atol=1e-8)


@given(seeds, st.integers(2, 5), st.integers(0, 2), st.booleans())
def test_impossible_is_borne_out_by_the_root_locus(seed, n, p, constant):
    rng = np.random.default_rng(seed)
    plant, K = random_plant(rng, n, 1, "linear"), 2 * rng.standard_normal((1, n))
    result = analyze(plant, K, p=p, rate="constant" if constant else "state-dependent")
    locus = np.linalg.eigvals(plant.A + np.linspace(0, 1, 161)[:, None, None] * (plant.B @ K))
    decay = np.pad(np.sort(-locus.real), ((0, 0), (1, 1)), constant_values=(0, np.inf))
    low, high = np.maximum(decay[:, p], 0), decay[:, p + 1]
    splits = low.max() < high.min() if constant else (low < high).all()
    assert result.status != ("impossible" if splits else "proved")
    assert (low < high)[[0, -1]].all() or result.status == "impossible"


@settings(max_examples=FEWER)
@given(seeds, st.integers(2, 4), st.integers(1, 2), st.sampled_from(["terms", "vertices"]))
def test_a_polytopic_design_holds_at_interior_points_and_oscillates(seed, n, m, kind):
    rng = np.random.default_rng(seed)
    try:
        design = lureosc.design(random_plant(rng, n, m, kind))
    except DesignError:
        assume(False)
    certificate = design.certificate
    for _ in range(30):
        opened, J, rate = interior_point(rng, design.loop, certificate.rates)
        assert dissipates(certificate.bounded, opened)
        assert dissipates(certificate.dominance, J + rate * np.eye(n))
        assert np.linalg.det(-J) > 0
    assert design.cycle.slowest_multiplier < 1
    assert design.cycle.amplitudes.max() > 0
