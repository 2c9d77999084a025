"""The scripts in examples/, checked against an integrator that shares nothing with the product."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import lureosc

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(script, tmp_path, monkeypatch):
    """Run it as the command line would. Returns the designs that it made."""
    designs, design = [], lureosc.design

    def recorded(*arguments, **options):
        designs.append(design(*arguments, **options))
        return designs[-1]

    monkeypatch.setattr(lureosc, "design", recorded)
    monkeypatch.setattr("sys.argv", [script, str(tmp_path / "picture.png")])
    runpy.run_path(str(EXAMPLES / script), run_name="__main__")
    assert (tmp_path / "picture.png").read_bytes()[1:4] == b"PNG"
    return designs


def assert_rhythm(design, period, amplitude, lags):
    plant = design.plant
    times = period * np.linspace(25, 26, 201)
    y = (
        plant.C
        @ solve_ivp(
            lambda t, x: plant.A @ x + plant.B @ design.loop.input(x),
            (0, times[-1]),
            np.random.default_rng(0).normal(size=plant.states),
            "LSODA",
            times,
            rtol=1e-7,
            atol=1e-9,
        ).y
    )
    np.testing.assert_allclose(y[:, -1], y[:, 0], atol=2 * np.pi * 0.001 * amplitude)
    np.testing.assert_allclose(np.ptp(y, axis=1) / 2, amplitude, rtol=0.01)
    phasors = np.fft.rfft(y[:, :-1])[:, 1] * np.exp(1j * np.radians(lags))
    assert np.abs(np.angle(phasors / phasors[0], deg=True)).max() < 1


def assert_met_as_asked(printed, count):
    rows = [line.split()[-2:] for line in printed.splitlines() if line.startswith("  ")]
    assert len(rows) == count
    assert all(
        float(met) == pytest.approx(float(asked), rel=0.01, abs=0.003) for asked, met in rows
    )


def test_one_plant_walks_trots_and_bounds(tmp_path, monkeypatch, capsys):
    walk, trot, bound = run("gaits.py", tmp_path, monkeypatch)
    assert walk.plant is trot.plant is bound.plant
    assert_rhythm(walk, 1.0, 0.3, [0, 180, 270, 90])
    assert_rhythm(trot, 1 / 1.5, 0.3, [0, 180, 180, 0])
    assert_rhythm(bound, 1 / 2.5, 0.3, [0, 0, 180, 180])
    assert_met_as_asked(capsys.readouterr().out, 27)


def test_a_wave_travels_along_the_chain(tmp_path, monkeypatch, capsys):
    (wave,) = run("travelling_wave.py", tmp_path, monkeypatch)
    assert_rhythm(wave, 6.0, 0.4, 45 * np.arange(8))
    assert_met_as_asked(capsys.readouterr().out, 17)
