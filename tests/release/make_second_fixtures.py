"""How fixtures/second/ was made. It must run on the code of that release, commit 16379a3, and on no later one:

    git worktree add ../release 16379a3
    cp -r tests/release ../release/tests/
    cd ../release && python -m tests.release.make_second_fixtures

Then copy tests/release/fixtures/second back.
"""

import contextlib
import json
import shutil
import tempfile
from pathlib import Path

import distsim as ds
from distsim.examples import write_example
from tests.release import answers
from tests.release.cases import QUICK
from tests.release.make_fixtures import documented_paths, interrupt_after
from tests.release.second_cases import NEW_CASES, SWEEPS, WITH_CHECKPOINTS, backtest
from tests.release.surface import surface

FIXTURES = (Path(__file__).parent / "fixtures" / "second").absolute()
WORKBOOK_KINDS = ("ranges", "history")


def save_run(name, case):
    """A checkpoint from half-way, and the result of a case that the first release did not have."""
    folder = FIXTURES / name
    folder.mkdir()
    rounds = case.run(out=name).counts.get("rounds")
    if name in NEW_CASES | SWEEPS:
        shutil.copy(f"{name}/result.json", folder)
    if name in SWEEPS:
        return
    stop = (rounds + 1) // 2
    with contextlib.suppress(KeyboardInterrupt):
        case.run(out=f"{name}-half", progress=interrupt_after(stop))
    shutil.copy(f"{name}-half/checkpoints/round-{stop:010d}.zip", folder)


def save_backtest():
    """The finished result, and the journal as it stood after half of the windows."""
    folder = FIXTURES / "backtest"
    folder.mkdir()
    backtest(out="backtest")
    for name in ("result.json", "backtest.json"):
        shutil.copy(f"backtest/{name}", folder)
    windows = Path("backtest/windows.jsonl").read_text().strip().splitlines()
    (folder / "windows.jsonl").write_text("".join(f"\n{line}" for line in windows[: len(windows) // 2]))


def save_workbook(kind):
    """A problem as one workbook, and its result."""
    folder = FIXTURES / f"workbook-{kind}"
    folder.mkdir()
    write_example(kind, Path(f"{kind}.xlsx"), 8, 0)
    ds.solve(f"{kind}.xlsx", workers=0, out=f"{kind}-out", **QUICK)
    shutil.copy(f"{kind}.xlsx", folder / "problem.xlsx")
    shutil.copy(f"{kind}-out/result.json", folder)


def save_answers():
    lines = [f"{json.dumps(name)}: {json.dumps(answers.headline_of(name))}" for name in answers.CASES]
    (FIXTURES / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    FIXTURES.mkdir()
    (FIXTURES / "surface.json").write_text(json.dumps(surface() | {"paths": documented_paths()}, indent=1) + "\n")
    save_answers()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name, case in (WITH_CHECKPOINTS | SWEEPS).items():
            save_run(name, case)
        save_backtest()
        for kind in WORKBOOK_KINDS:
            save_workbook(kind)
