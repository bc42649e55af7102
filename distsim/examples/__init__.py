"""The examples that `distsim new` writes. All their data is generated."""

from importlib.resources import files
from pathlib import Path

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from distsim.core.caps import MAX_ITEMS
from distsim.errors import InputError, suggestion
from distsim.examples import assets, programme, projects, stations
from distsim.files.exports import csv_writer
from distsim.files.saving import text_writer, write_together

# Each kind's generator and usual size. Its problem file is templates/KIND.toml.
EXAMPLES = {
    "moments": (assets.moments, 30),
    "history": (assets.history, 12),
    "cashflows": (projects.cashflows, 15),
    "ranges": (projects.ranges, 16),
    "risks": (projects.risks, 20),
    "estimates": (projects.estimates, 16),
    "coverage": (projects.coverage, 20),
    "simulator": (stations.production_line, 5),
    "schedule": (programme.programme, 20),
}
CODE_FILES = {"simulator": "line.py"}  # in templates, and written as they are


def write_example(kind: str, folder: Path, size: int | None = None, seed: int = 0) -> list[str]:
    """Writes a problem that has a solution at any size, and gives the names of its files.

    A `folder` that ends in .xlsx is written as one workbook.
    """
    if kind not in EXAMPLES:
        raise InputError(f"there is no kind '{kind}'{suggestion(kind, EXAMPLES)}")
    generate, usual_size = EXAMPLES[kind]
    size = usual_size if size is None else size
    if not 1 <= size <= MAX_ITEMS:
        raise InputError(f"--size {size}: supply a whole number from 1 to {MAX_ITEMS:,}")
    if seed < 0:
        raise InputError(f"--seed {seed}: supply a whole number from 0")
    is_workbook = folder.suffix.lower() == ".xlsx"
    if is_workbook and kind in CODE_FILES:
        raise InputError(f"{folder}: a workbook cannot hold a simulator's code; name a folder, such as {folder.stem}")
    tables, keys = generate(size, np.random.default_rng([seed, size]))
    templates = Environment(
        loader=PackageLoader(__name__), undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    problem = templates.get_template(f"{kind}.toml").render(kind=kind, size=size, seed=seed, **keys)
    if is_workbook:
        from distsim.examples.workbook import example_workbook

        writers = {folder.name: example_workbook(problem, tables)}
        folder = folder.parent
    else:
        writers = {"problem.toml": text_writer(problem)}
        writers |= {name: csv_writer(table, line_end="\n") for name, table in tables.items()}
        if code := CODE_FILES.get(kind):
            writers[code] = text_writer((files(__name__) / "templates" / code).read_text("utf-8"))
    if taken := [name for name in writers if (folder / name).exists() or (folder / name).is_symlink()]:
        raise InputError(f"{folder}: already holds {', '.join(taken)}, and nothing is overwritten; give another name")
    write_together(folder, writers)
    return list(writers)
