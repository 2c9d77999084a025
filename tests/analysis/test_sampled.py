import numpy as np
import pytest

from lureosc import Design, InputError, Plant, analyze, examples
from lureosc.analysis import sample_theorem

FIRST = examples.plant("state_dependent_rate")


def test_the_papers_rate_holds_on_samples_and_is_not_called_a_proof():
    result = sample_theorem(FIRST, lambda u: 3 * np.tanh(u) ** 2, [1, 0, 1])
    assert result.holds
    assert result.margin > 0
    assert not result.proved
    assert not isinstance(result, Design)
    assert str(result).startswith("SAMPLED, NOT PROVED")


def test_a_rate_that_is_right_only_at_the_vertices_fails():
    assert not sample_theorem(FIRST, lambda u: 3 * np.tanh(u) ** 40, [1, 0, 1])


def test_the_rank_condition_is_sampled_too():
    def rate(u):
        return 9 * (1 - np.prod(1 - np.tanh(u) ** 2))

    result = sample_theorem(Plant(-np.eye(2), np.eye(2)), rate, [[3, -5], [5, 0.5]])
    assert "the rank condition fails" in result.reason


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("chain_nonlinear", lambda u: 0.75 * np.abs(np.tanh(u)) ** 1.7),
        ("lags_ring", lambda u: 0.85 * (1 - np.prod(1 - np.tanh(u) ** 2))),
    ],
)
def test_a_gain_is_found_from_the_samples(name, rate):
    result = sample_theorem(examples.plant(name), rate)
    assert result.holds
    assert analyze(examples.plant(name), result.K).conclusion == "oscillation"


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        (0.5, "function of u"),
        (lambda u: 1.0, r"rate\(0\) = 0"),
        (lambda u: -np.abs(u), "negative"),
        (lambda u: u[3], "array of 1"),
    ],
)
def test_a_bad_rate_is_refused(rate, words):
    with pytest.raises(InputError, match=words):
        sample_theorem(FIRST, rate, [1, 0, 1])
