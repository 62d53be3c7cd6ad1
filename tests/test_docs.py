"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from labapp import run_study, save_result
from labapp.cli import labapp
from labapp.service.virtual_run import run_virtual
from tests.labapp.service.rigs import end_services

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```(sh|python) example\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def simulated_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LABAPP_HOME", str(tmp_path_factory.mktemp("home")))
        for protocol, name in (("two-pulse", "identify.h5"), ("adapted-fuds", "fuds.h5")):
            run_virtual(protocol, "generic-18650", folder / name, initial_soc=1.0)
    save_result(run_study("fit cell", folder / "identify.h5", cell="generic-18650"), folder / "cell.yaml")
    return folder


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(text_of(page))], ids=lambda p: p.stem
)
def test_examples_run(page, simulated_files, tmp_path, monkeypatch, request):
    request.addfinalizer(end_services)
    monkeypatch.chdir(shutil.copytree(simulated_files, tmp_path / "work"))
    for language, code in EXAMPLE.findall(text_of(page)):
        if language == "python":
            exec(compile(code, page.name, "exec"), {"__name__": "example"})
            continue
        for line in code.replace("\\\n", " ").splitlines():
            program, *words = shlex.split(line, comments=True)
            assert program == "labapp"
            result = CliRunner().invoke(labapp, words, catch_exceptions=False)
            assert result.exit_code == 0, f"{line}\n{result.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in headings]
