"""The manual's code runs, and prints what the manual shows."""

import doctest
import inspect
import re
import runpy
import shlex
from pathlib import Path

import pytest

import skfda_ffts as ffts
from skfda_ffts.cli import main

ROOT = Path(__file__).parents[1]
SLOW = {"README.md", "daily.md", "scaling.md"}
BLOCK = re.compile(r"^```(python|pycon|sh)\n(.*?)^```", re.S | re.M)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


def run_commands(text):
    """Run the package's own; the README's others are run by .ci/run."""
    for arguments in re.findall(r"^[# ]*skfda-ffts (.*)", text, re.M):
        assert main(shlex.split(arguments)) == 0


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page.name in SLOW))
        for page in PAGES
    ],
    ids=lambda page: page.name,
)
def test_code_in_the_docs_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    runner = doctest.DocTestRunner(False, False, doctest.NORMALIZE_WHITESPACE)
    for kind, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if kind == "python":
            exec(code, names)
        elif kind == "sh":
            run_commands(code)
        else:
            test = doctest.DocTestParser().get_doctest(
                code, names, page.name, "", 0
            )
            assert not runner.run(test, clear_globs=False).failed
            names = test.globs
    assert names["ffts"] is ffts


def tutorial(name):
    return runpy.run_path(str(ROOT / f"tutorials/plot_{name}.py"))


@pytest.mark.longest
@pytest.mark.slow
def test_the_first_forecast_is_good():
    scores = ffts.score_forecasts(tutorial("1_first_forecast")["result"])
    assert scores.loc["auto", "rmae"] < 0.5


@pytest.mark.slow
def test_the_daily_job_ignores_the_bad_reading(monkeypatch, capsys):
    found = tutorial("2_daily_job")
    assert found["forecast"]["upper"].max() < 300
    monkeypatch.chdir(found["folder"])
    run_commands(Path(found["__file__"]).read_text(encoding="utf-8"))
    assert "pass --not-missing 99999" in capsys.readouterr().err
    stored = ffts.load_model("model.nc").get_panel()["preis"]
    assert stored.sel(time="2024-05-27", grid=19).isnull()
    assert "Estimated" in Path("report.html").read_text(encoding="utf-8")


def test_the_drivers_are_told_from_noise():
    p_values = tutorial("3_drivers")["summary"]["p_value"]
    assert p_values["wind_lag0"] < 0.01 < 0.05 < p_values["noise_lag0"]


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in ffts.__all__
        # These two are handed to the user, who does not build them.
        if callable(getattr(ffts, name))
        and name not in {"History", "PanelAccessor"}
    ],
)
def test_every_argument_is_explained(name):
    public = getattr(ffts, name)
    for argument in inspect.signature(public).parameters:
        assert re.search(rf"^ +\**{argument}:", public.__doc__, re.M), argument
