"""Follows the README and the guides from top to bottom, and checks the figures that they quote.

    python -m scripts.check_guides [PAGE ...]

The suite runs the quick `sh` and `python` fences. This also runs the slow ones, which are marked `bash` and `py`.
"""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from scripts.guide_figures import FIGURES

ROOT = Path(__file__).parent.parent
FENCE = re.compile(r"^```(python|py|sh|bash)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def follow(text: str) -> dict[str, Any]:
    """Runs a page's code in the current folder, and gives the names that its Python has defined."""
    names: dict[str, Any] = {}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in FENCE.findall(text):
        if language in ("python", "py"):
            exec(code, names)
        elif not code.startswith("scripts/test"):
            commands = code.replace("scripts/run ", "distsim ")
            subprocess.run(["sh", "-e", "-c", commands], check=True, env=os.environ | {"PATH": path})
    return names


def outdated_phrases(page: str) -> list[str]:
    """Gives the phrases that the page should have, going by the results, but has not."""
    text = (ROOT / page).read_text()
    phrases = list(FIGURES[page](follow(text)))
    on_one_line = " ".join(text.split()).replace("−", "-")
    return [phrase for phrase in phrases if phrase not in on_one_line]


def main() -> int:
    os.environ.pop("RAY_ADDRESS", None)
    pages = [page for page in FIGURES if any(name in page for name in sys.argv[1:] or [""])]
    # One folder for all, as a reader has, so that no page may spoil it for another.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "instances", "instances")
        outdated = {page: outdated_phrases(page) for page in pages}
    for page, phrases in outdated.items():
        print(f"{page}: {'these should be quoted' if phrases else 'ran, and its figures hold'}")
        for phrase in phrases:
            print(f"    {phrase}")
    return int(any(outdated.values()))


if __name__ == "__main__":
    sys.exit(main())
