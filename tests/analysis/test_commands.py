import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import lureosc
from lureosc import examples
from lureosc.cli import cli

K = "[0.490 -0.812 0.668 0.840 -0.323 2.08]"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lureosc.save_plant("chain.json", examples.plant("chain"))


def run(*words, status=0):
    result = CliRunner().invoke(cli, words, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in words else result.output


def test_examples_are_listed_and_all_run():
    assert [row["name"] for row in run("example", "--json")] == examples.names()
    outcomes = run("example", "--all", "--json")
    assert len(outcomes) == 11
    assert all(each["proved"] and each["cycle"]["period"] > 0 for each in outcomes.values())
    assert outcomes["lags_ring"]["controller"]["L"] is not None


def test_an_example_is_saved():
    assert "PROVED" in run("example", "chain", "-o", "design.json")
    assert lureosc.verify("design.json")
    run("example", "chain", "--printed-gain", "-o", "design.json")
    assert np.array_equal(lureosc.load_design("design.json").K, examples.printed_gain("chain"))


def test_the_plant_alone_is_only_written():
    assert "PROVED" not in run("example", "chain_nonlinear", "--plant", "plant.json")
    assert len(lureosc.load_plant("plant.json").terms) == 1


def test_the_first_example_gives_both_answers():
    data = run("example", "state_dependent_rate", "--json")
    assert (data["status"], data["with_constant_rate"]["status"]) == ("proved", "impossible")


def test_typed_gains_give_a_design_file():
    assert "Oscillation" in run("analyze", "chain.json", "-K", K, "-o", "design.json")
    assert lureosc.verify("design.json")


def test_gains_come_from_any_file():
    plant, gain = examples.plant("chain"), examples.printed_gain("chain")
    np.savez("both.npz", A=plant.A, B=plant.B, K=gain)
    np.savetxt("gain.csv", gain, delimiter=",")
    # A quarter of the gain oscillates only if the slope comes along with it.
    run("analyze", "chain.json", "-K", str((gain / 4).tolist()), "--slopes", "4", "-o", "d.npz")
    for words in (
        ["both.npz"],
        ["d.npz"],
        ["chain.json", "-K", "gain.csv"],
        ["chain.json", "--gains", "both.npz"],
        ["chain.json", "--gains", "d.npz"],
    ):
        assert run("analyze", *words, "--json")["conclusion"] == "oscillation"


def test_a_design_file_with_a_false_certificate_is_analysed_afresh():
    run("example", "chain", "-o", "design.json")
    tree = json.loads(Path("design.json").read_text())
    tree["controller"]["K"] = [[0.1 * entry for entry in tree["controller"]["K"][0]]]
    Path("design.json").write_text(json.dumps(tree))
    assert run("analyze", "design.json", "--json")["conclusion"] == "one equilibrium"


def test_a_transfer_function_needs_its_sign():
    loop = ["analyze", "--num", "80", "--den", "1,6,11,6"]
    assert "negative" in run(*loop, status=2)
    assert run(*loop, "--feedback", "negative", "--json")["conclusion"] == "oscillation"
    assert (
        run(*loop, "--feedback", "negative", "-p", "0", "--json", status=1)["status"]
        == "impossible"
    )


def test_no_design_leaves_the_output_alone():
    Path("design.json").write_text("mine")
    text = run("analyze", "chain.json", "-K", K, "--slopes", "0.1", "-o", "design.json", status=1)
    assert "was not written" in text
    assert Path("design.json").read_text() == "mine"


def test_a_backend_that_gives_up_is_exit_3():
    Path("lureosc.toml").write_text("[backends.cvxopt]\niteration_limit = 1\n")
    assert "cvxopt" in run(
        "analyze", "--num", "80", "--den", "1,6,11,6", "--feedback", "negative", status=3
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["analyze"], "either a plant file"),
        (["analyze", "chain.json"], "no gain K"),
        (["analyze", "chain.json", "-K", "[1 2]"], "K is 1×2"),
        (["analyze", "chain.json", "-K", "absent.csv"], "absent.csv"),
        (["analyze", "chain.json", "--gains", "chain.json"], "no variable K"),
        (["analyze", "chain.json", "-K", K, "-p", "two"], "whole number"),
        (["analyze", "chain.json", "-K", K, "-o", "chain.json"], "input files"),
        (["example", "ring"], "choose from"),
        (["example", "-o", "design.json"], "Name an example"),
        (["example", "chain", "--all"], "--all takes no"),
        (["example", "chain", "-o", "same.json", "--plant", "same.json"], "Choose another"),
        (["example", "electromechanical_line", "--printed"], "outside the gap"),
    ],
)
def test_bad_input_is_exit_2(words, message):
    assert message in run(*words, status=2)
