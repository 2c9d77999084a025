import subprocess
import sys

import pytest

from lureosc import backends
from lureosc.backends import discovery
from lureosc.backends.inventory import inventory
from lureosc.errors import BackendError

GOOD = """
from lureosc.backends import Backend, hookimpl
from lureosc_clarabel import solve

@hookimpl
def lureosc_backend():
    return Backend(hook_version=1, solve=solve, version=lambda: "7")
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay a distribution out on the path, as pip would."""

    def install(name, source, entry=None):
        (tmp_path / "plugin_under_test.py").write_text(source)
        info = tmp_path / f"{name}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(
            f"[lureosc]\n{entry or f'{name} = plugin_under_test'}"
        )
        monkeypatch.syspath_prepend(tmp_path)
        discovery._installed.cache_clear()

    yield install
    sys.modules.pop("plugin_under_test", None)
    discovery._installed.cache_clear()


def test_a_plugin_is_imported_only_when_it_is_chosen(install):
    install("stranger", GOOD)
    assert backends.select()[0].name == "cvxopt"
    assert "plugin_under_test" not in sys.modules
    assert backends.select("stranger")[0].version == "7"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("raise RuntimeError('oops')", "broken: RuntimeError: oops"),
        ("import sys; sys.exit(4)", "broken: SystemExit"),
        ("def (", "broken: SyntaxError"),
        ("", "no lureosc_backend hook"),
        (GOOD.replace('lambda: "7"', "lambda: 1 / 0"), "broken: ZeroDivisionError"),
        (GOOD.replace("hook_version=1", "hook_version=2"), "hook version 2, but .* version 1"),
        (GOOD.replace("=1,", "=2, novelty=True,"), "hook version 2, but .* version 1"),
        (GOOD.replace("backend():", "backend(config):"), "other hooks"),
        (GOOD.replace("def lureosc_backend", "def lureosc_solver"), "other hooks"),
    ],
)
def test_a_broken_plugin_is_reported_and_the_rest_work(install, source, message):
    install("stranger", source)
    with pytest.raises(BackendError, match=message):
        backends.select("stranger")
    usable = {entry.name: entry.usable for entry in inventory().backends}
    assert usable["cvxopt"]
    assert not usable["stranger"]


def test_damaged_metadata_hides_no_other_plugin(install):
    install("stranger", GOOD, entry="no equals sign")
    assert backends.select()[0].name == "cvxopt"


def test_a_name_claimed_twice_is_refused(install):
    install("stranger", GOOD, entry="clarabel = plugin_under_test")
    with pytest.raises(BackendError, match="more than once, by lureosc and stranger"):
        backends.select("clarabel")
    assert backends.select()[0].name == "cvxopt"


def test_the_default_imports_no_other_solver():
    script = """
import sys
from lureosc import backends, lmi
assert "cvxopt" not in sys.modules
backends.solve(lmi.Problem({"a": lmi.positive(lmi.symmetric("X", 2), 1)}))
print(*{"picos", "mosek", "clarabel", "scipy.sparse", "lureosc_picos"} & set(sys.modules))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.stdout.strip(), result.stderr) == ("", "")
