import subprocess

import numpy as np
import pytest

import lureosc
from export.rig import cc, close_loop, compiled, designed, renamed, rhythm
from lureosc.export import write_c


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigmoid": "arctan", "slopes": 3.0, "limits": 0.2},
        {"sigmoid": "softsign", "observer": True},
        {"observer": True, "feedthrough": 2.0},
        {"name": "electromechanical_ring", "observer": True},
        {"name": "chain_nonlinear"},
    ],
    ids=str,
)
def test_compiled_controller_keeps_the_period_in_the_loop(tmp_path, options):
    design = designed(**options)
    h, observed = design.cycle.period / 800, design.L is not None
    sampling = write_c(design, tmp_path / "osc.c", h)
    controller = compiled(tmp_path / "osc.c", design)

    y, x = close_loop(design, controller, h, 16, 0.3 * design.cycle.state, observed)

    period, amplitude = rhythm(y, h)
    assert period == pytest.approx(design.cycle.period, rel=0.01)
    assert sampling.warnings == ()
    assert sampling.period == pytest.approx(period, rel=2e-4)
    assert sampling.amplitude == pytest.approx(amplitude, rel=2e-3)
    if observed:  # Only an exact discretisation leaves no error at all.
        assert np.abs(controller.estimate - x).max() < 1e-8 * np.abs(x).max()


@pytest.mark.parametrize("sigmoid", ["tanh", "arctan", "softsign"])
def test_the_law_is_the_designs_to_the_last_digits(tmp_path, sigmoid):
    design = designed("lags_ring", sigmoid=sigmoid, slopes=(2.0, 0.5), limits=(0.3, 4.0))
    write_c(design, tmp_path / "osc.c", 0.001)
    controller = compiled(tmp_path / "osc.c", design)
    for size in (0.0, 1e-3, 1.0, 1e6):
        x = size * np.random.default_rng(0).normal(size=10)
        np.testing.assert_allclose(controller(x), design.loop.input(x), rtol=1e-12)


def test_two_controllers_share_one_program(tmp_path):
    write_c(designed(), tmp_path / "walk.c", 0.01, prefix="walk")
    write_c(designed(observer=True), tmp_path / "trot.h", 0.02, prefix="trot")
    (tmp_path / "main.c").write_text(
        '#include "walk.h"\n#include "trot.h"\n#include "trot.h"\n'
        "int main(void) {\n"
        "  double x[WALK_STATES] = {1}, y[TROT_OUTPUTS] = {1}, v[WALK_INPUTS], w[TROT_INPUTS];\n"
        "  trot_state s; trot_init(&s); trot_step(&s, y, w); trot_step(&s, y, w);\n"
        "  walk_step(x, v);\n"
        "  return !(v[0] != 0 && w[0] != 0 && TROT_SAMPLE_TIME == 2 * WALK_SAMPLE_TIME);\n}\n"
    )
    cc(*tmp_path.glob("*.c"), "-o", tmp_path / "main", "-lm")
    assert subprocess.run([tmp_path / "main"]).returncode == 0


@pytest.mark.parametrize(
    "text", ["*/ int INTRUDER; /*", "*\\\n/ INTRUDER", "*??/\n/ INTRUDER", "＊／ INTRUDER\u202e\0θ"]
)
def test_names_stay_inside_comments(tmp_path, text):
    design = renamed(designed(), name=text, input_names=[text], state_names=[text * 9] * 6)
    write_c(design, tmp_path / "osc.c", 0.01)
    assert "INTRUDER" in (tmp_path / "osc.h").read_text(encoding="ascii")
    assert "INTRUDER" not in cc("-E", tmp_path / "osc.c")
    cc("-fsyntax-only", tmp_path / "osc.c")


def test_a_coarse_sample_time_warns_the_caller_and_the_reader(tmp_path):
    with pytest.warns(UserWarning, match="too coarse") as caught:
        write_c(designed(), tmp_path / "osc.c", 0.3)
    assert caught[0].filename == __file__
    for file in tmp_path.iterdir():
        assert "WARNING: The sample time 0.3 is too coarse" in file.read_text()
        assert "The proof is for continuous time" in file.read_text()


def test_a_sigmoid_of_the_users_own_is_refused(tmp_path):
    design = designed(sigmoid=lambda z: z / np.sqrt(1 + z**2))
    with pytest.raises(lureosc.InputError, match="cannot be turned into C"):
        write_c(design, tmp_path / "osc.c", 0.01)


@pytest.mark.parametrize(
    ("name", "sample_time", "prefix", "cause"),
    [
        ("osc.c", 0.01, "a;b", "cannot start a C name"),
        ("osc.c", 0.01, "ok\n", "cannot start a C name"),
        ("osc.c", 0.01, "9", "cannot start a C name"),
        ('o"sc.c', 0.01, "a", "#include"),
        ("osc.cpp", 0.01, "a", r"End the name in \.c"),
        ("osc.c", -1, "a", "sample time"),
        ("osc.c", float("nan"), "a", "sample time"),
        ("osc.c", 1e-12, "a", "too short"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, name, sample_time, prefix, cause):
    with pytest.raises(lureosc.InputError, match=cause):
        write_c(designed(), tmp_path / name, sample_time, prefix=prefix)
    assert not list(tmp_path.iterdir())


def test_only_our_own_header_is_replaced(tmp_path):
    for sample_time in (0.01, 0.02):
        write_c(designed(), tmp_path / "osc.c", sample_time)
    assert "SAMPLE_TIME 0.02" in (tmp_path / "osc.h").read_text()
    (tmp_path / "osc.h").write_text("mine")
    with pytest.raises(lureosc.InputError, match="did not write it"):
        write_c(designed(), tmp_path / "osc.c", 0.01)
    assert (tmp_path / "osc.h").read_text() == "mine"
