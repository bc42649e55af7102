"""The documentation's examples run, its links lead somewhere, and its reference is whole."""

import doctest
import inspect
import re
import shlex
import shutil
import sys
from pathlib import Path
from types import ModuleType

import pytest

import distsim as ds
from distsim.cli import main
from distsim.models import MODELS, model_class
from distsim.options import Options, SearchKeys, TuningKeys
from distsim.search.registry import METHODS
from scripts.guide_figures import FIGURES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def exit_status(line):
    with pytest.raises(SystemExit) as stop:
        main(shlex.split(line, comments=True)[1:])
    return stop.value.code or 0


@every_page
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("distsim.runtimes.cores", lambda: 1)  # `auto` then stays in this process
    monkeypatch.setitem(METHODS, "weighted portfolios", dict(METHODS["weighted portfolios"]))
    monkeypatch.setitem(sys.modules, "example", module := ModuleType("example"))
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, str(page), "exec"), vars(module))
        for line in code.replace("\\\n", " ").splitlines():
            if language == "sh" and line.startswith("distsim "):
                assert exit_status(line) == 0, line


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_key_is_documented():
    reference = (ROOT / "docs/problem-file.md").read_text()
    for settings in (ds.Rules, ds.Goal, ds.Search):
        assert [key for key in settings.model_fields if f"`{key}`" not in reference] == []
    for settings in (ds.Trading, ds.Schedule):
        page = (ROOT / f"docs/{settings.table}.md").read_text()
        assert [key for key in settings.model_fields if f"`{key}`" not in page] == []
    simulators = (ROOT / "docs/models/simulators.md").read_text()
    assert [key for key in ds.OutputLimit.model_fields if f"`{key}`" not in simulators] == []
    for kind in MODELS:
        page = (ROOT / "docs/models" / ("simulators.md" if kind == "simulator" else f"{kind}.md")).read_text()
        assert [key for key in inspect.signature(model_class(kind)).parameters if f"`{key}`" not in page] == []


@pytest.mark.parametrize("name", ds.__all__)
def test_help_names_every_argument_and_its_example_runs(name, tmp_path, monkeypatch):
    (tmp_path / "instances").symlink_to(ROOT / "instances")
    monkeypatch.chdir(tmp_path)
    public = getattr(ds, name)
    described = public.__doc__.partition("Args:")[2].partition("Example:")[0]
    assert described
    assert [each for each in arguments_of(public) if not re.search(rf"\b{each}\b[\w, ]*:", described)] == []
    example = doctest.DocTestParser().get_doctest(public.__doc__, {"ds": ds}, name, None, 0)
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0


def arguments_of(public):
    if hasattr(public, "model_fields"):
        return public.model_fields
    is_never_built_by_users = public is ds.Result or (inspect.isclass(public) and issubclass(public, Exception))
    return [] if is_never_built_by_users else inspect.signature(public).parameters


def test_an_editor_can_complete_every_option():
    named = set(inspect.signature(ds.solve).parameters) - {"problem", "options"}
    assert named | TuningKeys.__optional_keys__ == Options.__optional_keys__
    assert SearchKeys.__optional_keys__ == set(ds.Search.model_fields)


@pytest.mark.parametrize("page", sorted((ROOT / "docs/guides").glob("*.md")), ids=lambda page: page.name)
def test_no_step_of_a_guide_escapes_both_the_suite_and_the_script(page):
    assert page.relative_to(ROOT).as_posix() in FIGURES
    plain = re.findall(r"^```text\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    assert [code for code in plain if re.search(r"^distsim |\bds\.", code, re.MULTILINE)] == []
