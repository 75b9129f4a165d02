import os
import subprocess
import sys

import pytest
from hypothesis import settings

import ordinalq.tasks  # noqa: F401  (switches telemetry off)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
for name in "MLFLOW_TRACKING_URI", "PREFECT_API_URL", "PREFECT_PROFILE", "ORDINALQ_HOME":
    os.environ.pop(name, None)


@pytest.fixture(scope="session", autouse=True)
def _own_folders(tmp_path_factory):
    """No test touches the developer's store or Prefect home."""
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    os.environ["ORDINALQ_HOME"] = str(tmp_path_factory.mktemp("store"))


@pytest.fixture(scope="session")
def prefect_url(tmp_path_factory):
    """One real server for many tests, because a start takes ten seconds."""
    from ordinalq.flows.server import Server
    from ordinalq.tasks.store import Store

    return Server(Store(tmp_path_factory.mktemp("server")), lasting=True).url


@pytest.fixture
def store(tmp_path, monkeypatch, prefect_url):
    """A new store, which flows and commands then use."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from ordinalq.tasks.store import Store

    monkeypatch.setenv("ORDINALQ_HOME", str(tmp_path / "mlruns"))
    monkeypatch.setenv("PREFECT_API_URL", prefect_url)
    with temporary_settings({PREFECT_API_URL: prefect_url}):
        yield Store.from_environment()


@pytest.fixture
def command(tmp_path):
    """Runs `ordinalq` in an empty folder, and checks its exit code."""

    def run(*arguments, code=0):
        line = [sys.executable, "-m", "ordinalq", *map(str, arguments)]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=400)
        assert done.returncode == code, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


def pytest_collection_modifyitems(items):
    """The slowest files first, so that both workers end together."""
    items.sort(key=lambda item: (item.path.name != "test_schedule.py", item.path.parent.name == "engine"))
