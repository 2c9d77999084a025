import json

import pytest
from click.testing import CliRunner

from backends.wrong import WRONG, plugin, solve
from lureosc import backends, lmi
from lureosc.backends.config import user_file
from lureosc.cli import cli
from lureosc.errors import BackendError, InputError

t = lmi.scalar("t")
PROBLEM = lmi.Problem({"floor": lmi.positive(t, 1)}, minimize=t)
ABSENT = plugin(solve, version=lambda: __import__("no_solver"), install="pip install no-solver")


def chosen(backend=None):
    return [solver.name for solver in backends.select(backend)]


def source():
    return json.loads(CliRunner().invoke(cli, ["backends", "--json"]).output)["source"]


def test_each_source_wins_over_those_below_it(project, monkeypatch):
    assert (chosen(), source()) == (["cvxopt"], "the default")
    user_file().write_text('backend = "picos"')
    assert (chosen(), source()) == (["picos"], str(user_file()))
    (project / "pyproject.toml").write_text('[tool.lureosc]\nbackend = "clarabel"')
    assert (chosen(), source()) == (["clarabel"], f"[tool.lureosc] of {project / 'pyproject.toml'}")
    (project / "lureosc.toml").write_text('backend = ["picos", "cvxopt"]')
    assert (chosen(), source()) == (["picos", "cvxopt"], str(project / "lureosc.toml"))
    monkeypatch.setenv("LUREOSC_BACKEND", "Clarabel, picos")
    assert (chosen(), source()) == (["clarabel", "picos"], "LUREOSC_BACKEND")
    assert chosen("picos") == ["picos"]
    assert chosen("auto") == ["cvxopt"]
    monkeypatch.setenv("LUREOSC_BACKEND", "")
    assert chosen() == ["picos", "cvxopt"]


def test_the_nearest_project_file_is_found_from_below(project, monkeypatch):
    (project / "lureosc.toml").write_text('backend = "clarabel"')
    (project / "sub").mkdir()
    (project / "sub" / "pyproject.toml").write_text("another tool's [broken file")
    monkeypatch.chdir(project / "sub")
    assert chosen() == ["clarabel"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(project, encoding):
    (project / "lureosc.toml").write_bytes('# café\r\nbackend = "picos"\r\n'.encode(encoding))
    assert chosen() == ["picos"]


def test_options_are_layered_key_by_key_and_a_change_is_seen_at_once(project):
    user_file().write_text(
        "[backends.cvxopt]\ntolerance = 1e-6\niteration_limit = 7\nrefinement = 2"
    )
    for limit in (8, 9):
        (project / "lureosc.toml").write_text(f"[backends.cvxopt]\niteration_limit = {limit}")
        cvxopt, clarabel = backends.select("cvxopt,clarabel")
        assert cvxopt.settings == backends.Settings(None, limit, 1e-6, False, {"refinement": 2})
        assert clarabel.settings == backends.Settings()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('backend = "clarable"', "Did you mean 'clarabel'"),
        ('bakend = "picos"', "Did you mean 'backend'"),
        ("[backends.cvxop]", "Did you mean 'cvxopt'"),
        ("[backends.cvxopt]\ntolerence = 1e-6", "Did you mean 'tolerance'"),
        ("[backends.cvxopt]\nkkt_solver = 'qr'", "Did you mean 'kktsolver'"),
        ("[backends.cvxopt]\ntolerance = -1", "between 0 and 1"),
        ("[backends.cvxopt]\ntolerance = nan", "between 0 and 1"),
        ("[backends.cvxopt]\niteration_limit = 1.5", "whole number"),
        ("[backends.cvxopt]\ntime_limit = '5'", "seconds"),
        ("[backends.cvxopt]\nverbose = 'no'", "true or false"),
        ("[cvxopt]\ntolerance = 1e-6", r"\[backends.NAME\]"),
        ("[backend.cvxopt]\ntolerance = 1e-6", r"\[backends.NAME\]"),
        ('backends = ["picos"]', 'backend = "NAME"'),
        ('[tool.lureosc]\nbackend = "picos"', "heading"),
        ("backend = 3", "name or a list"),
        ("backend = []", "name or a list"),
        ("backend = picos", "not valid TOML"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(project, text, message):
    (project / "lureosc.toml").write_text(text)
    with pytest.raises(InputError, match=message) as caught:
        backends.select()
    assert "lureosc.toml" in str(caught.value)
    assert CliRunner().invoke(cli, ["backends"]).exit_code == 2


def test_a_named_backend_is_never_swapped_silently(caplog):
    with backends.registered("absent", ABSENT):
        with pytest.raises(BackendError, match=r"not installed.*pip install no-solver"):
            backends.select("absent")
        (solver,) = backends.select("absent,cvxopt")
    assert "absent is not installed" in solver.notes[0]
    assert solver.notes[0] in caplog.text


def test_solve_walks_the_chain_until_an_answer_is_settled():
    with (
        backends.registered("crashing", plugin(WRONG["crashing"])),
        backends.registered("lying", plugin(lambda *_: lmi.Answer(lmi.Status.OPTIMAL, "ok", [0]))),
    ):
        assert backends.solve(PROBLEM, "crashing,lying,clarabel,cvxopt").backend == "clarabel"
        assert backends.solve(PROBLEM, "crashing").status is lmi.Status.FAILED
        best = backends.solve(PROBLEM, "crashing,lying")
    assert (best.status, best.message, best.margins) == (lmi.Status.INACCURATE, "ok", {"floor": -1})


def test_the_command_shows_versions_reasons_and_the_choice():
    with backends.registered("absent", ABSENT):
        result = CliRunner().invoke(cli, ["backends", "--backend", "clarabel,cvxopt"])
    assert result.exit_code == 0
    assert f"* clarabel  {backends.select('clarabel')[0].version}" in result.output
    assert "absent: absent is not installed" in result.output
    assert "Choice: clarabel, then cvxopt, from the argument or flag." in result.output
