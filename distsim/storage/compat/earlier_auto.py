"""An earlier release's `auto` may have picked another method than this one's does. Its run goes on under that one."""

from collections.abc import Iterator
from dataclasses import replace

from distsim.search.registry import methods_of_auto
from distsim.search.strategy import Job


def jobs_of_earlier_auto(job: Job) -> Iterator[Job]:
    search = job.problem.search
    if search.method != "auto":
        return
    for method in list(methods_of_auto(job))[1:]:
        yield replace(job, problem=job.problem.replace(search=search.replace(method=method)))
