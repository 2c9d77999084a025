"""Design for every plant in a folder, and print a line for each.

python benchmarks/plants.py FOLDER [--observer] [--method full] [--save FOLDER]
"""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import lureosc

HEADER = (
    f"{'plant':<30}{'n':>5} {'outcome':<9}{'time/s':>7}{'|K|':>9}{'|K_pre|':>9}{'|L|':>9}"
    f"{'period':>10}{'Floquet':>9}{'closure':>9}"
)


def closure(result: lureosc.Design) -> float:
    """How far an implicit integrator ends from the cycle's point after one period, relatively."""
    plant, cycle, K, K_pre = result.plant, result.cycle, result.K, result.K_pre
    swing = np.ptp(cycle.states, axis=0)
    path = solve_ivp(
        lambda _, x: plant.drift(x) + plant.B @ (K_pre @ x + result.sigmoid(K @ x)),
        (0, cycle.period),
        cycle.state,
        "Radau",
        jac=lambda _, x: (
            plant.A + plant.B @ (K_pre + result.sigmoid.derivative(K @ x)[:, None] * K)
        ),
        rtol=1e-7,
        atol=1e-8 * (swing + 1e-3 * swing.mean()),
    )
    return float(np.linalg.norm(path.y[:, -1] - cycle.state) / np.linalg.norm(swing))


def line(path: Path, options: argparse.Namespace) -> tuple[bool, str]:
    """Whether a design was proved, and what to print."""
    try:
        plant = lureosc.load_plant(path)
        start = time.perf_counter()
        result = lureosc.design(plant, options.observer, options.method)
        seconds = time.perf_counter() - start
    except lureosc.LureoscError as error:
        return False, f"{path.stem:<35} refused: {error}"
    if options.save:
        result.save(options.save / f"{path.stem}.json")
    gains = [0 if G is None else np.linalg.norm(G, 2) for G in (result.K, result.K_pre, result.L)]
    outcome = "warned" if result.warnings else "proved"
    text = f"{path.stem:<30}{plant.states:>5} {outcome:<9}{seconds:>7.2f}"
    text += "".join(f"{gain:>9.2g}" for gain in gains)
    try:
        text += f"{result.cycle.period:>10.3g}{result.cycle.slowest_multiplier:>9.3f}"
    except lureosc.CycleError as error:
        return True, f"{text}  {error}"
    return True, f"{text}{closure(result):>9.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--observer", action="store_true")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="write each design here")
    options = parser.parse_args()
    if not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")
    if options.save:
        options.save.mkdir(parents=True, exist_ok=True)
    print(HEADER)
    outcomes = []
    for path in sorted(options.folder.iterdir()):
        proved, text = line(path, options)
        outcomes.append(proved)
        print(text, flush=True)
    print(f"\n{sum(outcomes)} of {len(outcomes)} proved, those with a warning included")


if __name__ == "__main__":
    main()
