import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import lureosc
from lureosc.cli import COMMANDS, cli


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ring = lureosc.examples.plant("lags_ring")
    np.savez("ring.npz", A=ring.A, B=ring.B, C=ring.C)
    return tmp_path


def run(line):
    return CliRunner().invoke(cli, line.split(), catch_exceptions=False)


def modules_loaded_by(line):
    script = (
        "import sys; from lureosc.cli import cli; "
        f"cli({line.split()}, standalone_mode=False); print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    return set(done.stdout.decode().splitlines()[-1].split())


def test_design_then_verify(folder):
    designed = run("design ring.npz --observer -o design.json")
    assert designed.exit_code == 0
    assert designed.stdout.startswith("PROVED")
    assert "Cycle (computed, not proved)" in designed.stdout
    saved = json.loads((folder / "design.json").read_text())
    assert set(saved["certificate"]) == {"bounded", "dominance", "observer"}
    verdict = json.loads(run("verify design.json --json").stdout)
    assert verdict["proved"]
    assert all(condition["margin"] > 0 for condition in verdict["conditions"])

    saved["controller"]["K"] = (-np.array(saved["controller"]["K"])).tolist()
    (folder / "design.json").write_text(json.dumps(saved))
    rejected = run("verify design.json")
    assert rejected.exit_code == 1
    assert rejected.stdout.startswith("NOT PROVED: dominance")


def test_flags_reach_the_design():
    flags = "--frequency 0.2 --amplitude 2 --phases 0,90 --sigmoid arctan --slopes 2 --inputs 2"
    result = json.loads(run(f"design ring.npz {flags} --json").stdout)
    assert result["cycle"]["period"] == pytest.approx(5, rel=1e-4)
    assert result["cycle"]["phases"] == pytest.approx([0, 90], abs=0.1)
    assert (result["nonlinearity"]["function"], result["nonlinearity"]["slopes"]) == (
        "arctan",
        [2, 2],
    )
    assert np.any(result["controller"]["K"], axis=1).tolist() == [False, True]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("ring.npz --period 0.1 --no-precompensate", 1, "nearest"),
        ("ring.npz --gamma 5", 2, "outside the gap"),
        ("ring.npz --phases 0;90", 2, "list of numbers"),
        ("missing.npz", 2, "missing.npz"),
        ("ring.npz --backend cvxpot", 2, "cvxopt"),
    ],
)
def test_an_existing_file_survives_a_failed_run(folder, arguments, status, message):
    (folder / "design.json").write_text("precious")
    result = run(f"design {arguments} -o design.json")
    assert (result.exit_code, message in result.stderr) == (status, True)
    assert (folder / "design.json").read_text() == "precious"


def test_the_plant_is_never_overwritten():
    assert run("design ring.npz -o ring.npz").exit_code == 2
    assert lureosc.load_plant("ring.npz").states == 10


def test_commands_import_only_what_they_need():
    assert all(name in run("--help").stdout for name in COMMANDS)
    assert "numpy" not in modules_loaded_by("--help")
    heavy = {"scipy.integrate", "scipy.optimize", "scipy.signal", "matplotlib", "flint", "picos"}
    assert not heavy & modules_loaded_by("design ring.npz -o design.json")
    assert not {"cvxopt", "lureosc.lmi"} & modules_loaded_by("verify design.json")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_long_work_shows_progress_and_stops_at_ctrl_c(folder):
    n = 130
    np.savez("big.npz", A=np.diag(-np.arange(1.0, n + 1)) + np.eye(n, k=1), B=np.ones((n, 1)))
    line = [sys.executable, "-m", "lureosc", "design", "big.npz", "--method=full", "-o", "d.json"]
    with subprocess.Popen(line, stderr=subprocess.PIPE) as process:
        progress = process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.stderr.read()
    assert b" s] " in progress
    assert process.returncode == -signal.SIGINT
    assert sorted(path.name for path in folder.iterdir()) == ["big.npz", "ring.npz"]
