import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import loadmat
from scipy.linalg import expm

from export.rig import designed
from lureosc.cli import cli

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    designed(observer=True).save("d.json")


def export(line):
    return CliRunner().invoke(cli, ["export", *line.split()], catch_exceptions=False)


@pytest.mark.parametrize(("name", "read"), [("g.mat", loadmat), ("g.NPZ", np.load)])
def test_gains_are_written_exactly(name, read):
    result, design = export(f"d.json -o {name} --sample-time 0.01"), designed(observer=True)
    assert (result.exit_code, result.stderr) == (0, "")
    assert "proof is for continuous time" in result.stdout
    found = dict(read(name))
    for key, value in vars(design.loop.controller).items():
        np.testing.assert_array_equal(found[key], value, strict=True)
    np.testing.assert_allclose(found["A_d"], expm(0.01 * found["A"]), atol=1e-14)
    assert (found["sigmoid"].item(), found["sample_time"].item()) == ("tanh", 0.01)
    assert "continuous time" in found["note"].item()


def test_a_nonlinear_plant_is_not_passed_off_as_its_linear_part():
    designed("chain_nonlinear").save("d.json")
    assert export("d.json -o g.npz").exit_code == 0
    with np.load("g.npz") as found:
        assert set(found) == {"K", "K_pre", "sigmoid", "slopes", "limits", "law", "note"}


def test_a_coarse_sample_time_is_written_with_one_warning():
    result = export("d.json -o osc.c --sample-time 0.3 --prefix leg --json")
    data = json.loads(result.stdout)
    assert (result.exit_code, data["files"]) == (0, ["osc.c", "osc.h"])
    assert data["sampling"]["period_error"] > 0.01
    assert result.stderr.count("too coarse") == 1
    assert "void leg_step(" in Path("osc.h").read_text()


def test_a_file_that_is_not_proved_is_not_exported():
    tree = json.loads(Path("d.json").read_text())
    tree["controller"]["K"] = np.negative(tree["controller"]["K"]).tolist()
    Path("d.json").write_text(json.dumps(tree))
    result = export("d.json -o g.mat")
    assert result.exit_code == 1
    assert "does not prove" in result.stderr
    assert not Path("g.mat").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("d.json -o osc.c", "--sample-time"),
        ("d.json -o g.txt", ".mat, .npz or .c"),
        ("d.json -o g.mat --prefix a", "--prefix"),
        ("d.json -o g.mat --sample-time 0", "sample time"),
        ("d.json -o nowhere/g.mat", "Cannot write"),
        ("missing.json -o g.mat", "missing.json"),
        ("d.npz -o d.npz", "the design itself"),
    ],
)
def test_bad_input(line, cause):
    designed().save("d.npz")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    result = export(line)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert {file: file.read_bytes() for file in Path().iterdir()} == before
