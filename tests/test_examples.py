"""The examples, and the code in the README and the docs, run as they stand."""

import inspect
import re
import subprocess
import sys

import pytest

import hs_ask_tell
from tests.common import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def output(folder, *command):
    done = subprocess.run([sys.executable, *command], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_three_ways(tmp_path):
    scores = re.findall(r"accuracy (\S+)", output(tmp_path, ROOT / "examples/three_ways.py"))
    assert len(scores) == 3
    assert min(map(float, scores)) > 0.95


def test_optuna_workers(tmp_path):
    assert output(tmp_path, ROOT / "examples/optuna_workers.py").startswith("120 trials")


def test_search_cv_dask(tmp_path):
    assert "accuracy 0.9" in output(tmp_path, ROOT / "examples/search_cv_dask.py")


def test_search_cv_front(tmp_path):
    printed = output(tmp_path, ROOT / "examples/search_cv_front.py")
    *front, chosen = re.findall(r"accuracy (\S+) with +(\d+) nodes", printed)
    assert len(front) > 2
    assert chosen in front


def test_the_simulator_campaign_resumes(tmp_path):
    histories = []
    for budget in (12, 24):
        printed = output(tmp_path, ROOT / "examples/simulator/campaign.py", f"--budget={budget}")
        assert f"{budget} jobs" in printed
        histories.append(hs_ask_tell.load(tmp_path / "truss.json").history)
    assert histories[0] == histories[1][:12]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if CODE.search(p.read_text())], ids=lambda p: p.name
)
def test_code_in_the_docs(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(CODE.findall(page.read_text())))
    output(tmp_path, "page.py")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_has_a_docstring():
    names = [*hs_ask_tell.__all__, "HSAPASampler", "HarmonySampler", "HarmonySearchCV"]
    public = [getattr(hs_ask_tell, name) for name in names]
    public += [getattr(m, name) for m in public if inspect.ismodule(m) for name in m.__all__]
    assert [each for each in public if not each.__doc__] == []
