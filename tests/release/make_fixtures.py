"""How fixtures/ was made. It must run on the code of the release, commit 26741ac, and on no later one:

    git worktree add ../release 26741ac
    cp -r tests/release ../release/tests/
    cd ../release && python -m tests.release.make_fixtures [CASE ...]

Then copy the new folders of tests/release/fixtures back. Those that are there already are left as they are.
"""

import json
import re
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from types import ModuleType

import distsim
from tests.release.cases import CASES, experiment
from tests.release.surface import surface

FIXTURES = Path(__file__).parent / "fixtures"
RELEASE = Path(distsim.__file__).parent.parent


def save_run(name, scratch):
    """The result, the first round's checkpoint, and one from half-way if there are rounds enough."""
    case, folder = CASES[name], scratch / "kept"
    rounds = case.run(out=scratch / "whole").counts["rounds"]
    folder.mkdir()
    shutil.copy(scratch / "whole" / "result.json", folder)
    is_gradual = case.method in ("exact", "cone", "exclusion", "covers")
    for stop in {1, (rounds + 1) // 2 if is_gradual else 1}:
        try:
            case.run(out=scratch / str(stop), progress=interrupt_after(stop))
        except KeyboardInterrupt:
            print("  no portfolio yet after round", stop)
        shutil.copy(scratch / str(stop) / "checkpoints" / f"round-{stop:010d}.zip", folder)
    print(name, rounds, "rounds")
    return folder


def interrupt_after(rounds):
    def listen(progress):
        if progress.stage == "searching" and progress.rounds == rounds:
            raise KeyboardInterrupt

    return listen


def save_experiment(_, scratch):
    """The finished result, and the journal as it stood after half of the cells."""
    experiment(out=scratch / "whole")
    (folder := scratch / "kept").mkdir()
    for name in ("result.json", "experiment.json"):
        shutil.copy(scratch / "whole" / name, folder)
    cells = (scratch / "whole" / "cells.jsonl").read_text().strip().splitlines()
    (folder / "cells.jsonl").write_text("".join(f"\n{cell}" for cell in cells[::2]))
    return folder


def documented_paths():
    """The import paths and the module files that the docs show."""
    docs = "\n".join(page.read_text() for page in [RELEASE / "README.md", *sorted(RELEASE.glob("docs/**/*.md"))])
    imports = re.findall(r"^from (distsim\S*) import (.*)", docs, re.MULTILINE)
    paths = {f"{module}.{name}" for module, names in imports for name in names.split(", ")}
    paths |= set(re.findall(r"`(distsim(?:\.\w+){2,})", docs))
    for shown in re.findall(r"`([\w/]+(?:\.py)?)`", docs):
        for file in (RELEASE / shown, RELEASE / "distsim" / shown):
            is_module = file.is_file() if file.suffix else (file / "__init__.py").exists()
            parts = file.relative_to(RELEASE).with_suffix("").parts if is_module and shown[0] != "/" else ("",)
            if parts[0] in ("distsim", "actors"):
                paths.add(".".join(parts).removesuffix(".__init__"))
    return sorted(paths)


def save_surface(_, scratch):
    """With the documented paths, and the docs' two examples of extending distsim."""
    (folder := scratch / "kept").mkdir()
    # The docs send a user to these two modules for their contents, without naming them.
    contents = {path: defined_in(path) for path in ("distsim.caps", "distsim.compiled")}
    shown = {"paths": documented_paths(), "contents": contents}
    (folder / "surface.json").write_text(json.dumps(surface() | shown, indent=1) + "\n")
    examples = re.findall(r"^```python\n(.*?)^```", (RELEASE / "docs/architecture.md").read_text(), re.M | re.S)
    (folder / "extensions.txt").write_text("\n\n".join(examples))
    sys.modules["extensions"] = module = ModuleType("extensions")
    exec("\n\n".join(examples), vars(module))
    distsim.solve(module.problem, method="singles", workers=0, rounds=1, out=scratch / "singles")
    shutil.copy(scratch / "singles/checkpoints/round-0000000001.zip", folder / "singles.zip")
    return folder


def defined_in(path):
    names = vars(import_module(path)).items()
    return [
        name
        for name, value in names
        if name.startswith("MAX_") or (name[0].islower() and getattr(value, "__module__", "") == path)
    ]


if __name__ == "__main__":
    savers = dict.fromkeys(CASES, save_run) | {"experiment": save_experiment, "surface": save_surface}
    for name in sys.argv[1:] or savers:
        if not (FIXTURES / name).exists():
            with tempfile.TemporaryDirectory() as scratch:
                shutil.copytree(savers[name](name, Path(scratch)), FIXTURES / name)
