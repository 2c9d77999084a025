"""Units, awkward structure, and refusals that name the mode."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import lureosc
import oracles
from lureosc import InputError, Plant
from random_plants import generators, plants

TURN = np.array([[0, 1], [-1, 0.0]])
RNG = np.random.default_rng(0)


def ends(A, actuated=-1, measured=0):
    return Plant(A, np.eye(len(A))[actuated], np.eye(len(A))[measured])


def modal(*blocks, B=1.0, C=1.0):
    A = block_diag(*blocks)
    return Plant(A, np.ones(len(A)) * B, np.ones(len(A)) * C)


def mixed(plant):
    Q = np.linalg.qr(np.random.default_rng(1).normal(size=plant.A.shape))[0]
    return Plant(Q @ plant.A @ Q.T, Q @ plant.B, plant.C @ Q.T)


def masses(L):
    return np.block(
        [[0 * L, np.eye(len(L))], [L - np.eye(len(L)), 0.05 * L - 0.1 * np.eye(len(L))]]
    )


AWKWARD = {
    "oscillator": ends(TURN),
    "zero A": Plant(np.zeros((2, 2)), np.eye(2)),
    "two integrators": ends(np.eye(2, k=1)),
    "six integrators": ends(np.eye(6, k=1)),
    "five integrators, mixed": mixed(ends(np.eye(5, k=1))),
    "defective": ends(np.eye(20, k=1) - np.eye(20)),
    "defective and unstable": ends(np.eye(3, k=1) + np.eye(3)),
    "defective and undamped": ends(np.kron(np.eye(2), TURN) + np.eye(4, k=2)),
    "undamped": modal(TURN, 2 * TURN, 3 * TURN),
    "barely damped": modal(*(w * TURN - 1e-7 * np.eye(2) for w in (1, 4, 9, 16))),
    "identical undamped": Plant(block_diag(TURN, TURN), np.eye(4)[:, 1::2], np.eye(4)[::2]),
    "complete graph": ends(np.ones((30, 30)) / 30 - 1.2 * np.eye(30), 0),
    "complete graph of masses": ends(masses(np.ones((8, 8)) - 8 * np.eye(8)), 8),
    "consensus ring": ends(sum(np.roll(np.eye(8), k, 0) for k in (1, -1)) - 2 * np.eye(8), 0),
    "transport": ends(np.eye(150, k=-1) - np.diag(RNG.uniform(1, 2, 150)), 0, -1),
    "dependent inputs": Plant(np.eye(3, k=1), np.outer([0, 0, 1], [0, 1, 2]), [1, 0, 0]),
    "fast hidden modes": mixed(
        modal(0.5, -0.1, -1, -50, -60, B=[1, 1, 1, 0, 0], C=[1, 1, 1, 1, 0])
    ),
    "slow hidden mode": mixed(modal(0.5, -1, -0.05, B=[1, 1, 0])),
    "a hundred inputs": Plant(RNG.normal(size=(12, 12)), RNG.normal(size=(12, 100))),
    "feedthrough": Plant(TURN, [0, 1], [1, 0], 0.5),
}


@pytest.mark.parametrize("observer", [False, True])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_structure_works(name, observer):
    result = lureosc.design(AWKWARD[name], observer=observer)
    assert len(result.certificate.rates) <= 4
    assert oracles.closure(result) < 1e-5


def test_a_stiff_plant_oscillates_on_its_slow_time_scale():
    plant = ends(np.diag([0, -0.4, -5e5, -1e6]) + np.diag([1, 5e5, 1e6], 1))
    assert 3 < lureosc.design(plant).cycle.period < 60


@given(plants(inputs=(1, 1)), generators, st.booleans())
def test_units_and_order_change_nothing(plant, rng, observer):
    d, e = 10 ** rng.uniform(-3, 3, plant.states), 10 ** rng.uniform(-3, 3)
    speed, order = 10 ** rng.uniform(-4, 6), rng.permutation(plant.states)
    A, B, C = speed * plant.A * d / d[:, None], speed * plant.B * e / d[:, None], plant.C * d
    other = Plant(A[order][:, order], B[order], C[:, order])
    first, second = (lureosc.design(each, observer=observer) for each in (plant, other))
    assert second.plant is other
    assert second.cycle.period * speed == pytest.approx(first.cycle.period, rel=1e-3)
    assert second.cycle.amplitudes[0] / e == pytest.approx(first.cycle.amplitudes[0], rel=1e-2)


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (mixed(modal(0.3, -1, -2, B=[0, 1, 1])), "0.3 is uncontrollable.*Add an actuator"),
        (mixed(modal(0.0, -1, -2, B=[0, 1, 1])), "eigenvalue 0 is uncontrollable"),
        (modal(TURN, TURN), "0 ± 1j is uncontrollable"),
        (modal(-1, -2, -3, B=[1, 0, 0]), "-2 is uncontrollable"),
        (mixed(modal(0.3, -1, -2, C=[0, 1, 1])), "0.3 is undetectable.*Add a sensor"),
        (modal(-1, -2, B=0), "B is zero"),
    ],
)
def test_a_hidden_slow_mode_is_named(plant, message):
    with pytest.raises(InputError, match=message):
        lureosc.design(plant, observer=True)


@pytest.mark.parametrize("side", ["B", "C"])
def test_a_stable_hidden_mode_is_worked_around_and_named(side):
    notes = lureosc.design(modal(-0.1, -1, -5, **{side: [0, 1, 1]}), observer=True).provenance.notes
    assert f"-0.1 is {'uncontrollable' if side == 'B' else 'undetectable'}" in notes[-1]


def test_a_fragile_design_says_so():
    # Two unstable modes 0.1% apart, which one input can only tell apart by cancellation.
    assert "Fragile: errors of about" in lureosc.design(modal(1, 1.001, -1)).summary()
    assert "attracts slowly" in lureosc.design(modal(TURN, -1e-3, B=[1, 1, 0])).summary()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_entries_at_the_end_of_the_doubles_are_refused(size):
    with pytest.raises(InputError, match="too large or too small"):
        lureosc.design(Plant(size * TURN, [0, size]))


def test_a_refusal_repeats_the_doubts_about_the_file():
    plant = modal(0.9, 0.5, B=[0, 1]).replace(notes=["Warning: it looks discrete."])
    with pytest.raises(InputError, match=r"uncontrollable.*\nWarning: it looks discrete"):
        lureosc.design(plant)
