"""The commands that study a method rather than solve one problem."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import distsim as ds
from distsim.cli.options import (
    Address,
    AllowCode,
    AsJson,
    Out,
    Overrides,
    Quiet,
    Replications,
    Resume,
    Workers,
    workers_of,
)
from distsim.cli.output import answer, print_json, report_interruption
from distsim.cli.progress import progress_display


def experiment(
    study: Annotated[Path, Argument(metavar="STUDY", help="A TOML file with problems, seeds and a [grid].")],
    out: Out = None,
    as_json: AsJson = False,
    seeds: Annotated[int | None, Option(metavar="N", help="Run each setting with this many seeds.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="The first seed; without --seeds, the only one.")] = None,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Stop each run after this long.")] = None,
    replications: Replications = None,
    overrides: Overrides = None,
    allow_code: AllowCode = False,
    resume: Resume = False,
    workers: Workers = "auto",
    address: Address = None,
    quiet: Quiet = False,
) -> int:
    """Compare settings over many problems and seeds."""
    from distsim.loading.overrides import parse_override

    keys: dict[str, Any] = {}
    if seed is not None:
        keys["seeds"] = range(seed, seed + (1 if seeds is None else seeds))
    elif seeds is not None:
        keys["seeds"] = seeds
    fixed = dict(map(parse_override, overrides or ()))
    if time_limit is not None:
        fixed["search.time_limit"] = time_limit
    if replications is not None:
        keys["replications"] = replications
    if fixed:
        keys["fixed"] = fixed

    def run(**options: Any) -> Any:
        return ds.experiment(study, resume=resume, allow_code=allow_code, **keys, **options)

    return answer(run, out, as_json, workers_of(workers), address, quiet)


def calibrate(
    proposals: Annotated[int, Option(metavar="N", help="How many projects are proposed.")],
    chosen: Annotated[int, Option(metavar="N", help="How many are chosen, by highest estimate.")],
    prior_sd: Annotated[float, Option(metavar="SD", help="How much the projects' true values differ.")],
    error_sd: Annotated[float, Option(metavar="SD", help="How far off an estimate typically is.")],
    prior_mean: Annotated[float, Option(metavar="VALUE", help="The average true value of a project.")] = 0.0,
    prior_correlation: Annotated[float, Option(metavar="R", help="Between any two true values.")] = 0.0,
    error_correlation: Annotated[float, Option(metavar="R", help="Between any two errors.")] = 0.0,
    alpha: Annotated[float, Option(metavar="SHARE", help="The share of worst outcomes, for the quantile.")] = 0.05,
    trials: Annotated[int, Option(metavar="N", help="How many selections to simulate.")] = 500_000,
    seed: Annotated[int, Option(metavar="N", help="One seed gives one answer, on any number of workers.")] = 0,
    out: Annotated[Path | None, Option(metavar="DIR", help="Save result.json and the finished trials here.")] = None,
    as_json: AsJson = False,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Stop after this long.")] = None,
    resume: Resume = False,
    workers: Workers = "auto",
    address: Address = None,
    quiet: Quiet = False,
) -> int:
    """Estimate how much the highest estimates overpromise."""
    with progress_display(quiet) as progress:
        calibration = ds.calibrate(
            proposals,
            chosen,
            prior_mean=prior_mean,
            prior_sd=prior_sd,
            error_sd=error_sd,
            prior_correlation=prior_correlation,
            error_correlation=error_correlation,
            alpha=alpha,
            trials=trials,
            seed=seed,
            time_limit=time_limit,
            workers=workers_of(workers),
            address=address,
            out=out,
            resume=resume,
            progress=progress,
        )
    if as_json:
        print_json(calibration)
    else:
        print(calibration, flush=True)
    return report_interruption(out) if calibration.status == "interrupted" else 0
