"""Every example in the README and the docs runs, at a small size, and every link leads somewhere."""

import os
import re
import shlex
import shutil
import sys
import tomllib

import pytest
from systems import EXAMPLES, QUICK_FLAGS, ROOT, polling

import ordinalq
from ordinalq.engine.jobs.study_plan import checked_study

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL = {
    "optimize": QUICK_FLAGS,
    "schedule": QUICK_FLAGS,
    "compare": ["--customers", "1e5"],
    "train": ["--designs", "8", "--rate-vectors", "10", "--customers", "2000"],
    "study": ["--cases", "1", "--method", "default", "--budget", "1e5", "--customers", "1e4"],
    "analyze": ["--designs", "20", "--curves", "2", "--realizations", "100"],
}
NUMBER, ESTIMATE = r"\d[\d.,e+-]*", r"\d[\d.]* ± \d"
PRINTS = {
    "analyze": r"With 99% confidence, at most .+ of all designs are better",
    "compare": rf"(?s){ESTIMATE}.+Paired 95% intervals from 100,000 customers",
    "fit": rf"(?s)arrivals +rate +scv.+(express|Hinge) +{NUMBER} +{NUMBER} +{NUMBER}",
    "learn": rf"(?s)learned .+ {ESTIMATE}.+The regret",
    "optimize": rf"(?s){ESTIMATE}.+95% intervals from (200,000 customers|\d+ stretches)",
    "rerun": rf"(?s){ESTIMATE}.+95% intervals from 200,000 customers",
    "runs": rf"(?m)^ *[0-9a-f]{{8}} .+ {NUMBER} +{NUMBER}% *$",
    "schedule": rf"(?s)On this log the schedule .+{ESTIMATE}",
    "simulate": rf"(?s){ESTIMATE}.+95% intervals from {NUMBER} customers",
    "study": rf"(?s)mean cost.+default +{NUMBER}",
    "train": rf"Registered polling-default-\w+, version 1, from {NUMBER} runs",
}
# These scenarios are sized in calls of a model.
CALLED = {"examples/spares.toml", "examples/bakery.toml"}
FEW_CALLS = {"optimize": ["--budget", "50", "--customers", "10"], "simulate": ["--customers", "10"]}
PRINTS_OF_CALLS = rf"(?s){NUMBER} \({NUMBER} to {NUMBER}\).+95% intervals from 10 calls"
# These run until they are stopped, and have tests of their own.
SERVERS = ("ui", "schedule")


def blocks(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, store, command, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)  # as in an active .venv
    names, run_ids = {}, []
    for language, text in blocks(page):
        if language == "python":
            exec(text, names)
        elif language == "toml":
            keys = tomllib.loads(text)
            if "model" in keys:  # its path is relative, so it must be an example, which a command then runs
                assert keys in [tomllib.loads((ROOT / path).read_text()) for path in CALLED]
                continue
            scenario = ordinalq.load(
                keys if "kind" in keys else polling([] if "log" in keys else [0.2, 0.2]) | keys
            )
            assert list(checked_study(scenario).spell_out(scenario, 0))
        else:
            for words in filter(None, (shlex.split(line, comments=True) for line in text.splitlines())):
                if words[0] == "ordinalq" and (words[1] not in SERVERS or "--backtest" in words):
                    arguments = [run_ids[0] if word == "RUN" else word for word in words[1:]]
                    is_called = not CALLED.isdisjoint(words)
                    sizes = (FEW_CALLS if is_called else SMALL).get(words[1], [])
                    printed = command(*arguments, *sizes).stdout
                    assert re.search(PRINTS_OF_CALLS if is_called else PRINTS[words[1]], printed), printed
                    assert not re.search(r"\b(nan|None)\b", printed), printed
                    stored = re.findall(r"Stored as run (\w+)", printed)
                    tracked = words[1] not in ("compare", "fit", "runs") and "--no-track" not in words
                    assert [store.client.get_run(each).info.status for each in stored] == [
                        "FINISHED"
                    ] * tracked
                    run_ids += stored


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
