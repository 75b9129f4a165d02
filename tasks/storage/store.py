"""Where runs are kept: a folder with MLflow's SQLite database, or a tracking server."""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self
from urllib.parse import quote, urlsplit
from urllib.request import url2pathname

from ordinalq.engine.support.errors import InputError, StoreError
from ordinalq.engine.support.files import write_atomically
from ordinalq.engine.support.formats import check_version
from ordinalq.tasks.storage import internals

if TYPE_CHECKING:
    from mlflow import MlflowClient

STORE_FORMAT_VERSION = 1
EXPERIMENT = "ordinalq"
_LIBRARIES = "mlflow", "sqlalchemy", "sqlite3", "alembic"


@dataclass(frozen=True)
class Store:
    """`home` also holds checkpoints and Prefect's database, even when MLflow is elsewhere."""

    home: Path
    tracking_uri: str | None = None

    @classmethod
    def from_environment(cls) -> Self:
        home = Path(os.environ.get("ORDINALQ_HOME") or "mlruns").expanduser().resolve()
        store = cls(home, os.environ.get("MLFLOW_TRACKING_URI") or None)
        if (home / "store.json").is_file():
            store._read_manifest()
        return store

    def __reduce__(self) -> tuple[type, tuple[Path, str | None]]:
        return type(self), (self.home, self.tracking_uri)  # another process opens its own client

    def __str__(self) -> str:
        if self.tracking_uri is None:
            return str(self.home)
        parts = urlsplit(self.tracking_uri)
        return self.tracking_uri.replace(parts.netloc, parts.netloc.rpartition("@")[2])  # no password

    @property
    def database(self) -> Path:
        return self.home / "mlflow.db"

    @property
    def uri(self) -> str:
        return self.tracking_uri or f"sqlite:///{quote(self.database.as_posix(), safe='/: ')}"

    @property
    def exists(self) -> bool:
        return self.tracking_uri is not None or self.database.is_file()

    @contextmanager
    def explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except (InputError, StoreError):
            raise
        except Exception as error:
            library = type(error).__module__.partition(".")[0]
            if not isinstance(error, OSError) and library not in _LIBRARIES:
                raise
            root: BaseException = error
            while root.__cause__:
                root = root.__cause__
            cause = (str(root).strip() or type(root).__name__).splitlines()[0][:400]
            mend = "Check the disk's free space and the folder's permissions, or set ORDINALQ_HOME"
            if self.tracking_uri:
                mend = "Check MLFLOW_TRACKING_URI and its server"
            raise StoreError(f"the store at {self} failed: {cause.rstrip('.')}. {mend}.") from error

    @cached_property
    def client(self) -> "MlflowClient":
        return self._opened[0]

    @cached_property
    def experiment_id(self) -> str:
        return self._opened[1]

    def read_artifact(self, run_id: str, path: str) -> bytes:
        with tempfile.TemporaryDirectory() as scratch:
            return Path(self.client.download_artifacts(run_id, path, scratch)).read_bytes()

    def local_path(self, run_id: str, path: str) -> str:
        """Where an artifact can be opened: in the store itself, or else as a copy in `home`."""
        with self.explaining_failures():
            location = urlsplit(self.client.get_run(run_id).info.artifact_uri)
            if location.scheme in ("", "file"):
                return str(Path(url2pathname(location.path)) / path)
            copy = self.home / "copies" / run_id / path
            write_atomically(copy, self.read_artifact(run_id, path))
            return str(copy)

    @cached_property
    def _opened(self) -> tuple["MlflowClient", str]:
        from filelock import FileLock
        from mlflow import MlflowClient

        with self.explaining_failures():
            self.home.mkdir(parents=True, exist_ok=True)
            # Two processes that create the database at once both fail.
            with FileLock(self.home / "store.lock"):
                artifacts = None if self.tracking_uri else self._claim_folder()
                client = MlflowClient(self.uri, self.uri)
                experiment = client.get_experiment_by_name(EXPERIMENT)
                if experiment is None:
                    kind = {"mlflow.experimentKind": "custom_model_development"}
                    return client, client.create_experiment(EXPERIMENT, artifacts, kind)
                if experiment.lifecycle_stage == "deleted":
                    raise StoreError(
                        f"the experiment {EXPERIMENT!r} in {self} was deleted. Restore it with "
                        f"`mlflow experiments restore -x {experiment.experiment_id}`, or use another store."
                    )
                return client, experiment.experiment_id

    def _read_manifest(self) -> dict[str, str]:
        path = self.home / "store.json"
        try:
            manifest = json.loads(path.read_bytes())
            version = int(manifest["format_version"])
        except (OSError, ValueError, KeyError, TypeError):
            raise StoreError(f"{path} cannot be read. Remove it, and it is written again.") from None
        check_version(str(path), version, STORE_FORMAT_VERSION)
        return dict(manifest)

    def _claim_folder(self) -> str:
        """The artifacts' root. MLflow stores absolute paths, so they are mended if the folder has moved."""
        root = (self.home / "artifacts").as_uri()
        if self.database.is_file():
            internals.repoint(self.database, EXPERIMENT, root)
        if not (self.home / "store.json").is_file():
            manifest = {"format_version": STORE_FORMAT_VERSION}
            write_atomically(self.home / "store.json", json.dumps(manifest).encode())
        return root
