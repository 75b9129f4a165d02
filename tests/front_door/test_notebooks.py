import papermill
import pytest
from systems import QUICK, ROOT

SMALL = {
    "1-first-optimization": QUICK,
    "2-rerun-and-compare": QUICK,
    "3-reproduce-the-paper": {
        "cases": 1,
        "budget": 2_000_000,
        "customers": 100_000,
        "sample": 50,
        "realizations": 100,
    },
    "4-your-own-simulator": {"budget": 60, "customers": 10},
}


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_a_table(store, quick_children, tmp_path, path):
    done = papermill.execute_notebook(
        path, tmp_path / path.name, SMALL[path.stem], cwd=path.parent, progress_bar=False
    )
    shown = [
        output.get("data", {}).get("text/html", "")
        for cell in done.cells
        for output in cell.get("outputs", [])
    ]
    assert sum("<table" in html for html in shown) >= 2
