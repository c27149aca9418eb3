import doctest
import importlib
import re
from pathlib import Path

import pytest

import gpusub

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", list(filter(examples_of, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(examples_of(page)), str(page), "exec"), {})


@pytest.mark.parametrize("module", ["gpusub.graph.graph", "gpusub.matching.matcher"])
def test_the_docstrings_examples_run(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert failed == 0 < attempted


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in gpusub.__all__ if name not in reference or not getattr(gpusub, name)] == []
