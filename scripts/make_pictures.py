"""Draws the pictures of the docs from real reports, with Chromium: python -m scripts.make_pictures [NAME ...]"""

import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import distsim as ds
from distsim.report.document import PAGE
from distsim.report.render.html import as_page
from scripts.harness import INSTANCES

DOCS = Path(__file__).parent.parent / "docs"
OFFLINE = ("--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync")


def picture(result: Any, chapter: str, path: Path, height: int) -> None:
    """The opening of a report, and the plots of one chapter."""
    document = result.document(PAGE)
    chapters = [replace(each, grids=[], paragraphs=[]) for each in document.chapters if each.name == chapter]
    shown = replace(document, chapters=chapters, warnings=[])
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "page.html"
        page.write_text(as_page(shown).replace("</style>", ".modebar { display: none; }</style>", 1), "utf-8")
        flags = ["--headless", "--disable-gpu", "--no-first-run", "--hide-scrollbars", "--virtual-time-budget=9000"]
        flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder}", *OFFLINE]
        flags += ["--no-sandbox"] * (os.geteuid() == 0) + [f"--window-size=920,{height}", f"--screenshot={path}"]
        subprocess.run([shutil.which("chromium") or "chromium", *flags, page.as_uri()], check=True, capture_output=True)


CAPITAL, LEVELS, METHODS = INSTANCES / "capital", [0.5, 0.7, 0.8, 0.9, 0.95], {"method": ["nsga2", "mdls", "random"]}
PICTURES = {
    "report": (partial(ds.solve, CAPITAL), "schedule", 1252),
    "guides/confidence": (partial(ds.frontier, CAPITAL, levels=LEVELS, against="within_budget"), "frontier", 928),
    "guides/held-out": (partial(ds.frontier, INSTANCES / "history", points=12, folds=5), "frontier", 925),
    "guides/methods": (
        partial(ds.experiment, problems=[INSTANCES / "risks"], command="frontier", grid=METHODS),
        "hypervolume",
        535,
    ),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        run, chapter, height = PICTURES[name]
        picture(run(), chapter, DOCS / f"{name}.png", height)
