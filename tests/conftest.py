import os
import shutil
import subprocess
import sys

import pytest
from filelock import FileLock
from front_door import warm_python
from hypothesis import settings

import ordinalq.tasks  # noqa: F401  (switches telemetry off)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
for name in "MLFLOW_TRACKING_URI", "PREFECT_API_URL", "PREFECT_PROFILE", "ORDINALQ_HOME":
    os.environ.pop(name, None)

# They only take time from the tests. A server that ordinalq starts for itself keeps them.
UNUSED_SERVICES = "EVENT_PERSISTER FOREMAN LATE_RUNS PAUSE_EXPIRATIONS TRIGGERS"
# A server ends when its owner is collected or exits. Every xdist worker lives until the last test has ended.
_servers = []


@pytest.fixture(scope="session", autouse=True)
def _own_folders(tmp_path_factory):
    """No test touches the developer's store or Prefect home."""
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    os.environ["ORDINALQ_HOME"] = str(tmp_path_factory.mktemp("store"))


@pytest.fixture(scope="session")
def _once(tmp_path_factory, request):
    """The first worker to ask calls `make` with a new folder. Every worker gets the text that it returned."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if hasattr(request.config, "workerinput") else base

    def once(make):
        note = base / f"{make.__name__}.txt"
        with FileLock(note.with_suffix(".lock")):
            if not note.exists():
                note.write_text(make(tmp_path_factory.mktemp(make.__name__)))
        return note.read_text()

    return once


@pytest.fixture(scope="session")
def quick_python(_once):
    """Runs `-m MODULE` as the interpreter does, with the libraries already imported."""

    def warm(folder):
        process, stand_in = warm_python.start(folder)
        _servers.append(process)
        return stand_in

    return _once(warm) if warm_python.is_possible() else sys.executable


@pytest.fixture
def quick_children(quick_python, monkeypatch):
    """The processes that this test starts use `quick_python`. Not for tests of start-up."""
    monkeypatch.setattr(sys, "executable", quick_python)


@pytest.fixture(scope="session")
def prefect_url(_once, quick_python):
    """One real server for all tests, because a start takes ten seconds."""
    from ordinalq.flows.runtime.server import Server
    from ordinalq.tasks.storage.store import Store

    def server(folder):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sys, "executable", quick_python)
            for service in UNUSED_SERVICES.split():
                patch.setenv(f"PREFECT_SERVER_SERVICES_{service}_ENABLED", "false")
            _servers.append(Server(Store(folder), lasting=True))
        return _servers[-1].url

    return _once(server)


@pytest.fixture(scope="session")
def _empty_database(_once):
    """MLflow takes seconds to create one."""
    from ordinalq.tasks.storage.store import Store

    def empty(folder):
        store = Store(folder)
        assert store.experiment_id
        return str(store.database)

    return _once(empty)


@pytest.fixture
def store(tmp_path, monkeypatch, quick_python, _empty_database, prefect_url):
    """A new store with no runs, which flows and commands then use."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from ordinalq.tasks.storage.store import Store

    # A report's table of sensitivities would take longer than a test's search, and no option sizes it.
    monkeypatch.setattr("ordinalq.engine.stages.long_run.robustness._MOST_BUDGET", 2e6)
    (tmp_path / "mlruns").mkdir()
    shutil.copy(_empty_database, tmp_path / "mlruns")
    monkeypatch.setenv("ORDINALQ_HOME", str(tmp_path / "mlruns"))
    monkeypatch.setenv("PREFECT_API_URL", prefect_url)
    with temporary_settings({PREFECT_API_URL: prefect_url}):
        yield Store.from_environment()


@pytest.fixture
def command(tmp_path, quick_python):
    """Runs `ordinalq` in an empty folder, and checks its exit code. A `cold` one does all its own imports."""

    def run(*arguments, code=0, cold=False):
        line = [sys.executable if cold else quick_python, "-m", "ordinalq", *map(str, arguments)]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=400)
        assert done.returncode == code, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


def pytest_collection_modifyitems(items):
    """The slowest files first, so that the workers end together.

    The first starts the shared server, while the second begins with a test that needs none.
    """
    slowest = "schedule tracked_commands crashes manual past_runs cluster notebooks other_kinds browser"
    places = {f"test_{name}.py": place for place, name in enumerate(slowest.split())}
    items.sort(key=lambda item: (item.path.parent.name == "engine", places.get(item.path.name, len(places))))
