"""The report and the MLflow UI, in a real browser."""

import json
import shutil
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright
from systems import QUICK, small

from ordinalq import flows
from ordinalq.flows.runtime.dashboards import dashboards

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_the_report_and_the_compare_view_show_the_runs(store, quick_children):
    name = "<img src=x onerror=alert(1)>"
    first = flows.optimize(small(wait_cost=[10, 1], name=[name, "b"]) | {"name": "line"}, **QUICK)
    second = flows.rerun(first, {"seed": 1})
    with dashboards(store, 0, 0) as links, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
        page.route(lambda url: not url.startswith((links.mlflow, "file:")), lambda route: route.abort())

        page.goto(Path(first.report).as_uri())
        expect(page.locator(".lead")).to_have_text(first.advice)
        expect(page.get_by_role("cell", name=name).first).to_be_visible()
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 5

        page.goto(links.runs)
        expect(page.get_by_text("line, default, seed 1").first).to_be_visible(timeout=90_000)
        runs, experiments = (
            quote(json.dumps(ids)) for ids in ([first.run_id, second.run_id], [store.experiment_id])
        )
        page.goto(f"{links.mlflow}/#/compare-runs?runs={runs}&experiments={experiments}")
        expect(page.get_by_text("Comparing 2 Runs").first).to_be_visible(timeout=90_000)
        expect(page.get_by_text("gain_low").first).to_be_attached(timeout=90_000)
