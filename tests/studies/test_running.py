import csv
import os
import signal
import subprocess
import sys
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lureosc.errors import InputError
from lureosc.studies import journal, sweep
from lureosc.studies.table import csv_line
from studies.toys import Toy

FAULTS = {1: "raise", 2: "refuse", 3: "print"}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def alive(pid):
    psutil = pytest.importorskip("psutil")
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The file and the rows of a study that ran through."""
    folder = tmp_path_factory.mktemp("finished")
    results = sweep(Toy(folder, faults={2: "refuse"}), folder / "rows.csv", workers=1)
    return (folder / "rows.csv").read_bytes(), results.rows


def test_bad_cases_are_recorded_and_the_rest_go_on(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    toy = Toy(tmp_path, 7, FAULTS | {4: "die", 5: "die once"})
    results = sweep(toy, tmp_path / "rows.csv", workers=2)
    statuses = [row["status"] for row in results.rows]
    assert statuses == ["done", "failed", "refused", "done", "failed", "done", "done"]
    assert results.rows[1]["message"] == 'ZeroDivisionError: by "zero", of course'
    assert "worker died" in results.rows[4]["message"]
    assert results.rows[5]["root"] == -(5**0.5)
    assert {row["threads"] for row in results.rows} == {1, None}
    assert results.as_dict() == {"cases": 7, "done": 4, "refused": 1, "failed": 2}
    assert "2 of 7 failed. Case 1: ZeroDivisionError" in results.summary()
    assert not any(map(alive, toy.runs()))

    with (tmp_path / "rows.csv").open(encoding="utf-8", newline="") as file:
        cells = list(csv.DictReader(file))
    assert [row["case"] for row in cells] == list("0123456")
    assert cells[2]["label"] == "'=case 2"
    assert cells[2]["message"] == "'-0.3 ± 1j cannot be moved;' =try another input"

    again = sweep(Toy(tmp_path, 7), tmp_path / "rows.csv", workers=1)
    assert [len(toy.runs(case)) for case in (0, 1, 2)] == [1, 2, 1]
    assert again.as_dict() == {"cases": 7, "done": 6, "refused": 1, "failed": 0}


def test_resuming_runs_only_what_is_missing(tmp_path, finished):
    text, rows = finished
    lines = text.splitlines(keepends=True)
    path = tmp_path / "rows.csv"
    path.write_bytes(b"".join([lines[0], lines[5], lines[3], lines[1], lines[2][:-9]]))
    toy = Toy(tmp_path)
    assert sweep(toy, path, workers=2).rows == rows
    assert path.read_bytes() == text
    assert [len(toy.runs(case)) for case in range(6)] == [0, 1, 0, 1, 0, 1]
    assert sweep(Toy(tmp_path, cases=2), path).rows == rows[:2]
    assert path.read_bytes() == text


def test_a_file_cut_anywhere_gives_its_whole_rows_and_no_others(tmp_path, finished):
    text, rows = finished
    for length in range(len(text)):
        (tmp_path / "rows.csv").write_bytes(text[:length])
        whole = max(0, text[: length + 1].count(b"\n") - 1)
        assert (
            tuple(journal.read_rows(tmp_path / "rows.csv", Toy(tmp_path)).values()) == rows[:whole]
        )


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("true", "TRUE").encode() + b",,,\n\n",
    ],
)
def test_a_file_that_an_editor_saved_resumes(tmp_path, finished, resave):
    (tmp_path / "rows.csv").write_bytes(resave(finished[0].decode()))
    assert sweep(Toy(tmp_path), tmp_path / "rows.csv").rows == finished[1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.replace(b"toy-000000000001", b"toy-000000000002"), "another study"),
        (lambda text: b'{"format": "lureosc-design"}', "columns"),
        (lambda text: b"\xff\xfe" + text, "columns"),
        (lambda text: text.replace(b"\n3,", b"\nx,"), "Line 5"),
        (lambda text: text.replace(b"false", b"maybe"), "Line 3"),
    ],
)
def test_any_other_file_is_refused_untouched(tmp_path, finished, change, cause):
    path, text = tmp_path / "rows.csv", change(finished[0])
    path.write_bytes(text)
    with pytest.raises(InputError, match=cause):
        sweep(Toy(tmp_path), path)
    assert path.read_bytes() == text


@given(st.text(), st.floats(allow_nan=False, allow_infinity=False))
def test_any_row_reads_back_and_holds_no_formula(tmp_path_factory, message, number):
    path = tmp_path_factory.mktemp("row") / "rows.csv"
    toy = Toy(path.parent)
    row = journal.make_row(toy, 0, {"status": "done", "root": number, "message": message})
    journal.write_rows(path, toy, [row])
    assert journal.read_rows(path, toy) == {0: row}
    assert row["root"] == number
    for mark in "=+-@":
        (cell,) = next(csv.reader([csv_line([f"\t{mark}{message}"]).decode()]))
        assert cell.startswith(f"'{mark}")


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_an_interruption_keeps_the_rows_and_leaves_no_workers(tmp_path, finished, sent):
    script = (
        "import sys, signal, pathlib, lureosc.studies, studies.toys\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "toy = studies.toys.Toy(pathlib.Path(), faults={2: 'refuse', 3: 'hang', 4: 'hang'})\n"
        "lureosc.studies.sweep(toy, 'rows.csv', workers=2)"
    )
    toy, path = Toy(tmp_path), tmp_path / "rows.csv"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE) as run:
        try:
            wait_until(lambda: len(toy.runs()) == 5 and len(journal.read_rows(path, toy)) == 3)
            run.send_signal(sent)
            run.wait(60)
        finally:
            run.kill()
    wait_until(lambda: not any(map(alive, toy.runs())))
    assert sweep(toy, path, workers=1).rows == finished[1]
    assert len(toy.runs()) == 8


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"workers": 0}, "workers must be"),
        ({"workers": 2, "cluster": "anywhere"}, "not both"),
        ({"output": "."}, "not a plain file"),
        ({"output": "missing/rows.csv"}, "Cannot write"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        sweep(Toy(tmp_path), **options)
    assert not list(tmp_path.iterdir())
