"""The one call of a cone solver: ECOS, or cvxpy's own Clarabel on platforms for which ECOS has no wheel."""

import warnings
from functools import cache, partial
from importlib.util import find_spec
from typing import Any

from distsim.problem.linear.interruptible import interruptibly
from distsim.problem.linear.quiet import quiet_solver

ECOS_INTERRUPTED = -4  # ECOS catches Ctrl-C itself, and ends with this flag
SCIPY_STOPPED_EARLY = 1  # statuses of SciPy's `milp`
SCIPY_OTHER = 4


@cache
def cone_solver() -> str:
    return "ECOS" if find_spec("ecos") else "CLARABEL"


def solve_cone_program(program: Any, tolerance: float, least_tolerance: float | None = None) -> bool:
    """Whether the solver came to an end. A solution that meets only `least_tolerance` is inaccurate."""
    if cone_solver() == "ECOS":
        keys = ("abstol", "reltol", "feastol")
        reduced = "{}_inacc"
    else:
        keys = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
        reduced = "reduced_{}"
    options = dict.fromkeys(keys, tolerance)
    if least_tolerance:
        options |= {reduced.format(key): least_tolerance for key in keys}
    return solve_program(program, cone_solver(), options)


def solve_program(program: Any, solver: str, options: dict[str, Any]) -> bool:
    """Does `program.solve` step by step, so that an interruption is not mistaken for a numerical failure."""
    from cvxpy import SolverError

    try:
        with warnings.catch_warnings(), quiet_solver():
            warnings.simplefilter("ignore")  # the status says what the warnings would
            data, chain, inverse = program.get_problem_data(solver, solver_opts=options)
            solve = partial(chain.solve_via_data, program, data, False, False, dict(options))  # cold, and not verbose
            raw = interruptibly(solve) if solver == "SCIPY" else solve()
            if solver.startswith("ECOS") and raw["info"]["exitFlag"] == ECOS_INTERRUPTED:
                raise KeyboardInterrupt
            if solver == "SCIPY" and raw["status"] == SCIPY_OTHER and raw["x"] is not None:
                raw["status"] = SCIPY_STOPPED_EARLY  # by the node limit; cvxpy would drop the point as an error
            program.unpack_results(raw, chain, inverse)
    except SolverError:
        return False
    return True
