import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from lureosc.cli import cli

PLANT = {"A": [[0, 1, 0], [0, 0, 1], [-3, -4, -4]], "B": [[0, 0], [0, 1], [1, 0]]}


def run(words):
    return CliRunner().invoke(cli, words.split(), catch_exceptions=False)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plant.json").write_text(json.dumps(PLANT))


def test_a_grid_takes_lists_ranges_and_words():
    result = run(
        "sweep grid plant.json --vary amplitude=0.1:0.3:3 --vary inputs=1/v1,2 "
        "--set sigmoid=arctan --set slopes=1,2 --workers 1 -o rows.csv --json"
    )
    rows = json.loads(result.stdout)["rows"]
    assert [row["amplitude"] for row in rows] == [0.1, 0.1, 0.2, 0.2, 0.3, 0.3]
    assert [row["inputs"] for row in rows[:2]] == [["v1"], ["v1", "v2"]]
    with Path("rows.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            assert float(row["cycle_amplitude"]) == pytest.approx(float(row["amplitude"]), rel=0.01)


def test_a_grid_without_one_design_exits_1():
    result = run("sweep grid plant.json --vary gamma=-1,-2 --workers 1")
    assert result.exit_code == 1
    assert "0 of 2 gave a proved design" in result.stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--vary period", "missing"),
        ("--vary period=4,,5", "missing"),
        ("--vary period=a", "period=a"),
        ("--vary period=1:2", "FIRST:LAST:COUNT"),
        ("--vary period=1 --vary period=2", "twice"),
        ("--vary colour=1", "no argument"),
        ("--vary period=4 --set plant=1", "plant"),
        ("--vary period=4 --set observer=perhaps", "perhaps"),
        ("--vary period=4 -o plant.json", "columns"),
    ],
)
def test_bad_usage_exits_2(options, cause):
    result = run(f"sweep grid plant.json {options}")
    assert result.exit_code == 2
    assert cause in result.stderr
    assert json.loads(Path("plant.json").read_text()) == PLANT


def test_ctrl_c_says_how_to_resume_and_resuming_works():
    run("design plant.json -o design.json")
    study = "sweep robustness design.json --no-recertify --workers 1 -o rows.csv"
    command = [sys.executable, "-m", "lureosc", *study.split(), "--cases", "100000"]
    rows = Path("rows.csv")
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            while process.poll() is None and not (
                rows.exists() and rows.read_text().count("\n") > 2
            ):
                time.sleep(0.02)
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert "resume rows.csv" in errors
    assert "Traceback" not in errors

    before = rows.read_text()
    cases = before.count("\n") + 1
    figures = json.loads(run(f"{study} --cases {cases} --json").stdout)
    assert figures["oscillates"] == cases
    assert rows.read_text().startswith(before)
    assert "another study" in run(f"{study} --seed 1").stderr
