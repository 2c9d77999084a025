"""Period, amplitude and phases, measured by an independent integration."""

import re

import numpy as np
import pytest
from hypothesis import given

import lureosc
import oracles
from lureosc import TargetError, examples
from random_plants import generators, plants

CHAIN, RING = examples.plant("chain"), examples.plant("lags_ring")
NOTCH = ([1, 0, 4], np.poly([-1, -2, -3, -4]))


def check(plant, **wanted):
    result = lureosc.design(plant, **wanted)
    amplitudes, lags, peaks = oracles.rhythm(result)
    assert oracles.closure(result) < 1e-5
    assert result.cycle.period == pytest.approx(wanted.get("period", result.cycle.period), rel=1e-3)
    assert amplitudes[0] == pytest.approx(wanted.get("amplitude", amplitudes[0]), rel=1e-2)
    for lag, phase in zip(lags, wanted.get("phases", []), strict=False):
        assert abs((lag - phase + 180) % 360 - 180) < 1
    for amplitude, ratio in zip(amplitudes, wanted.get("relative_amplitudes", []), strict=False):
        assert amplitude / amplitudes[0] == pytest.approx(ratio, rel=1e-2)
    assert peaks.max() <= wanted.get("max_input", np.inf)
    return result


def nearest(plant, reason, **wanted):
    with pytest.raises(TargetError, match=reason) as refusal:
        lureosc.design(plant, **wanted)
    return float(re.search(r"nearest\D*(\d[\d.e+-]*\d)", str(refusal.value))[1])


@given(plants(states=(3, 6)), generators)
def test_reachable_targets_are_met_on_random_plants(plant, rng):
    wanted = {"period": 10 ** rng.uniform(0.3, 1.5), "amplitude": 10 ** rng.uniform(-2, 2)}
    wanted["phases"] = [0, *rng.uniform(0, 360, plant.inputs - 1)]
    chosen = {name: value for name, value in wanted.items() if rng.random() < 0.75}
    check(plant, observer=rng.random() < 0.5, **chosen)


@pytest.mark.parametrize(
    "wanted",
    [
        {"period": 4, "amplitude": 0.1},
        {"period": 15, "amplitude": 0.3, "limits": 1},
        {"period": 0.5},
        {"period": 6, "amplitude": 1, "method": "full", "observer": True},
        {"period": 7, "precompensate": False},
        {"amplitude": 30},
        {"amplitude": 3, "limits": 1, "max_input": 5},
        {"max_input": 0.1, "period": 5},
    ],
    ids=str,
)
def test_the_chain(wanted):
    result = check(CHAIN, **wanted)
    assert result.sigmoid.limits[0] == wanted.get("limits", result.sigmoid.limits[0])
    assert wanted.get("precompensate", True) or not result.K_pre.any()


def test_two_states_with_fixed_poles_reach_a_far_higher_frequency():
    check(([1], [1, 1, 1]), period=1, amplitude=0.2, precompensate=False)


def test_a_frequency_is_in_hertz():
    assert lureosc.design(CHAIN, frequency=0.125).cycle.period == pytest.approx(8, rel=1e-4)


@pytest.mark.parametrize("lag", [0, 90, 120, 180, -45])
def test_the_ring_takes_any_phase(lag):
    assert check(RING, phases=[0, lag]).cycle.slowest_multiplier < 0.5


def test_relative_amplitudes_count_the_feedthrough():
    plant = RING.replace(D=[[0.2, 0], [0.1, -0.3]])
    check(plant, period=5, amplitude=2, phases=[0, 90], relative_amplitudes=[1, 0.5], observer=True)


@pytest.mark.parametrize(("period", "amplitude"), [(4, 0.1), (8, 2), (15, 0.3)])
def test_a_nonlinear_plant(period, amplitude):
    check(examples.plant("chain_nonlinear"), period=period, amplitude=amplitude)


def test_a_transmission_zero_is_refused_with_a_period_that_works():
    period = nearest(NOTCH, "transmission zero at 2 rad", period=3.1416, amplitude=1)
    check(NOTCH, period=period, amplitude=1)


def test_more_phases_than_inputs_are_refused():
    with pytest.raises(TargetError, match=r"3 phases.*has 2.*nearest.*phases 0,90"):
        lureosc.design(lureosc.Plant(RING.A, RING.B), phases=[0, 90, 180])
    with pytest.raises(TargetError, match="cannot move the first 2 outputs independently"):
        lureosc.design(lureosc.Plant(RING.A, RING.B, RING.C[[0, 0]]), phases=[0, 90])


@pytest.mark.filterwarnings("error")
def test_an_output_that_no_input_reaches_has_no_amplitude():
    plant = lureosc.Plant([[-3, 0, 0], [1, 0, 1], [1, -1, -0.2]], [0, 0, 1], [1, 0, 0])
    with pytest.raises(TargetError, match="cannot move the first output"):
        lureosc.design(plant, amplitude=1)


def test_a_whole_state_cannot_swing_in_phase():
    plant = lureosc.Plant(np.diag([-1, -2]), np.eye(2))
    check(plant, phases=[0, nearest(plant, "along a line", phases=[0, 0])])


@pytest.mark.parametrize(
    ("reason", "bound"),
    [
        ("actuator's limit", {"limits": 1}),
        ("actuator's limit", {"limits": 1, "precompensate": False}),
        ("peak input", {"max_input": 1, "period": 6}),
    ],
)
def test_too_large_an_amplitude_is_refused_with_one_that_works(reason, bound):
    amplitude = nearest(CHAIN, reason, amplitude=30, **bound)
    check(CHAIN, amplitude=amplitude, **bound)
    assert nearest(CHAIN, reason, amplitude=1.2 * amplitude, **bound) < 1.2 * amplitude


def test_a_period_out_of_reach_of_fixed_poles_is_refused_with_one_that_works():
    check(CHAIN, period=nearest(CHAIN, "K_pre fixed", period=2, precompensate=False))
