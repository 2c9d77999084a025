"""A conic form as a PICOS problem in one vector x."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from typing import Any

import cvxopt
import numpy as np
import picos
from picos.expressions import AffineExpression
from scipy.sparse import coo_matrix

from lureosc.backends import Settings
from lureosc.errors import BackendError, InputError
from lureosc.lmi import Answer, ConicForm, Packing, Status
from lureosc_picos.inner import TimedKKT, cvxopt_options_kept

PACKING = Packing("lower", 1.0)

PROBLEM_STATUSES = {
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "infeasible or unbounded": Status.FAILED,
    "illposed": Status.FAILED,
    "feasible": None,
    "unstable": None,
    "unknown": None,
}
"""What PICOS says of the problem. None leaves it to what it says of the solution."""

SOLUTION_STATUSES = {
    "optimal": Status.OPTIMAL,
    "feasible": Status.INACCURATE,
    "infeasible": Status.INACCURATE,
    "unknown": Status.INACCURATE,
    "premature": Status.LIMIT,
    "empty": Status.FAILED,
    "failure": Status.FAILED,
}

_KKT_SOLVERS = ["qr", "chol", "ldl", "ldl2"]
_ANOTHER = "set another solver under [backends.picos]."
_TOLERANCES = ("rel_prim_fsb_tol", "rel_dual_fsb_tol", "abs_ipm_opt_tol", "rel_ipm_opt_tol")


def solve(form: ConicForm, settings: Settings) -> Answer:
    """Solve a conic form."""
    start = time.monotonic()
    problem, x = picos.Problem(), picos.RealVariable("x", len(form.c))
    problem.set_objective("min", _affine(x, form.c[None], np.zeros(1), (1, 1)))
    blocks = [problem.add_constraint(F >> 0 if len(F) > 1 else F >= 0) for F in _blocks(form, x)]
    equality = None
    if len(form.b):
        equality = problem.add_constraint(_affine(x, form.A, -form.b, (len(form.b), 1)) == 0)
    _configure(problem, settings)
    options, clock = problem.options, None
    if options.solver == "cvxopt" and (
        seconds := settings.options.get("timelimit", settings.time_limit)
    ):
        clock = watch = TimedKKT(problem, options.cvxopt_kktsolver, start + seconds)
        options.timelimit = None
        options.cvxopt_kktsolver = lambda W: watch(W)  # PICOS takes only a plain function.

    solution = _run(problem)
    status = PROBLEM_STATUSES.get(solution.problemStatus) or SOLUTION_STATUSES.get(
        solution.primalStatus, Status.FAILED
    )
    iterations = (solution.info.get("cvxopt_sol") or {}).get("iterations")
    spent = (clock and clock.timed_out) or (iterations and iterations == options.max_iterations)
    if status is Status.INACCURATE and spent:
        status = Status.LIMIT
    message = (
        f"{solution.primalStatus} solution, {solution.problemStatus} problem ({solution.solver})"
    )
    if status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.FAILED):
        return Answer(status, message, iterations=iterations)
    solution.apply(snapshotStatus=False)
    point = np.array(x.value) if x.valued else None
    if any(each.dual is None for each in problem.constraints.values()):
        return Answer(status, message, point, iterations=iterations)
    Z = [np.atleast_2d(np.array(block.dual)) for block in blocks]
    y = () if equality is None else -np.array(equality.dual)
    return Answer(status, message, point, Z, y, iterations)


def _blocks(form: ConicForm, x: Any) -> Iterator[Any]:
    G, h = form.sparse(PACKING)
    rows = G.tocsr()
    for places in form.unpack(np.arange(len(h)), PACKING):
        whole = places.astype(int).ravel()  # PICOS wants both triangles.
        yield _affine(x, -rows[whole], h[whole], places.shape)


def _affine(x: Any, linear: Any, constant: Any, shape: tuple[int, ...]) -> Any:
    """The matrix whose entries are linear · x + constant."""
    M = coo_matrix(linear)
    coefficients = cvxopt.spmatrix(M.data.tolist(), M.row.tolist(), M.col.tolist(), M.shape, "d")
    return AffineExpression("F(x)", shape, {x: coefficients, (): cvxopt.matrix(constant)})


def _configure(problem: Any, settings: Settings) -> None:
    # Left to itself, PICOS prefers any commercial solver that is installed, licensed or not.
    solver = settings.options.get("solver", "cvxopt")
    _check_choice("solver", solver, list(picos.solvers.all_solvers()))
    _check_choice("cvxopt_kktsolver", settings.options.get("cvxopt_kktsolver", "qr"), _KKT_SOLVERS)
    if not picos.solvers.get_solver(solver).available():
        raise BackendError(f"{solver} is not installed for PICOS. Install it, or {_ANOTHER}")
    values: dict[str, Any] = {"solver": solver, "verbosity": 1 if settings.verbose else -1}
    if solver == "cvxopt":
        # CVXOPT's own defaults. PICOS would allow a million iterations, and then start again.
        values |= {"max_iterations": 100, "cvxopt_kktsolver": "qr", "cvxopt_kktreg": None}
        values |= dict.fromkeys(_TOLERANCES, 1e-7)
    given = {
        "timelimit": settings.time_limit and math.ceil(settings.time_limit),
        "max_iterations": settings.iteration_limit,
        **dict.fromkeys(_TOLERANCES, settings.tolerance),
    }
    values |= {key: value for key, value in given.items() if value is not None}
    for key, value in {**values, **settings.options}.items():
        try:
            problem.options[key] = value
        except (TypeError, ValueError, LookupError) as error:
            raise InputError(f"The picos option {key} cannot be {value!r}: {error}") from error


def _check_choice(key: str, value: object, choices: list[str]) -> None:
    if value not in choices:
        raise InputError(
            f"The picos option {key} must be one of {', '.join(choices)}, not {value!r}."
        )


def _run(problem: Any) -> Any:
    solver = problem.options.solver
    try:
        with cvxopt_options_kept():
            return problem.solve(primals=None, duals=None, apply_solution=False)
    except Exception as error:
        if "licens" in str(error).lower():
            raise BackendError(
                f"{solver}, inside PICOS, has no valid licence. Install one, or {_ANOTHER}"
            ) from error
        if isinstance(error, picos.SolutionFailure) and error.code == 1:
            raise BackendError(f"PICOS cannot solve LMIs with {solver}, so {_ANOTHER}") from error
        raise
