"""The learner that drives a system, real or simulated."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ordinalq.engine.core.options import checked_options
from ordinalq.engine.core.result_parts import Record, as_record
from ordinalq.engine.jobs.loading import Source, load
from ordinalq.engine.learning.protocol import problem_of
from ordinalq.engine.readers.text import opened, read_text
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.files import write_atomically
from ordinalq.engine.support.formats import Json, check_version, digest_of

LEARNER_FORMAT_VERSION, _MAX_STATE_BYTES = 1, 2**30


class Learner:
    """Learns a path, a tour or service rates by trials. It drops any distributions that `scenario` has."""

    def __init__(self, scenario: Source, *, method: str = "default", seed: int = 0) -> None:
        self._options = checked_options(method=method, seed=seed)
        self._problem = problem_of(load(scenario)).blind()
        self._told, self._asked = 0, Json()
        self._start_from(None)

    def _start_from(self, experience: Json | None) -> None:
        self._experience = self._problem.experience(experience)
        self._method = self._problem.method(self._options.method, self._experience)

    def _rng(self, purpose: str) -> np.random.Generator:
        return Streams(self._options.seed, purpose).generator(self._told)

    def ask(self) -> Record:
        """What to try: a `route` and its `legs`, or `rates` and how many `customers` to serve at them.

        It stays the same until `tell` is called.
        """
        self._asked = self._asked or self._method.propose(self._rng("ask"), self._told + 1)
        return as_record(self._asked)

    def tell(self, observation: Any, trial: Any = None) -> float:
        """Report the time of each leg, or the customers' times in the system (each one's, or their mean).

        Give `trial` if it was not the one asked for. Returns its cost: for a route, 1 if late and else 0.
        """
        if trial is None and not self._asked:
            raise InputError("tell: nothing was asked. Call ask first, or give the trial that was run.")
        done = self._asked if trial is None else self._experience.trial(trial)
        cost = self._experience.add(done, _times(observation))
        if self._asked:
            self._method.note(self._asked, done, cost)
        self._told, self._asked = self._told + 1, {}
        return cost

    def read(self, path: str | os.PathLike[str]) -> None:
        """Take past observations from a table: `from`, `to`, `time`; or `rate`, `customers`, `sojourn`."""
        if _holds_a_learner(Path(path)):
            raise InputError(
                f"{path}: this is a saved learner, not a table. Go on from it with ordinalq.Learner.load."
            )
        self._experience.read(Path(path))

    def answer(self) -> Record:
        """The best `design` so far, what was `observed` of it, the `trials` told, and `notes`."""
        return as_record({**self._method.answer(self._rng("answer")), "trials": self._told})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state as JSON. A crash leaves the earlier file as it was."""
        write_state(state_of(self), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Learner":
        """Go on exactly where `save` left off."""
        text = read_text(Path(path), _MAX_STATE_BYTES)
        try:
            stored = json.loads(text)
            check_version(str(path), stored["format_version"], LEARNER_FORMAT_VERSION)
            intact = stored.pop("checksum") == digest_of(stored)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError):
            intact = False
        if not intact:
            raise InputError(f"{path}: this is not a saved learner, or it was changed. Use another copy.")
        learner = started(stored["scenario"], stored["method"], stored["seed"], stored["experience"])
        learner._told, learner._asked = stored["told"], stored["asked"]
        learner._method.memory = stored["memory"]
        return learner

    def __repr__(self) -> str:
        return f"<Learner: {self._problem.name}, {self._told:,} trials>"


def started(scenario: Source, method: str, seed: int, experience: Json | None) -> Learner:
    learner = Learner(scenario, method=method, seed=seed)
    learner._start_from(experience)
    return learner


def state_of(learner: Learner) -> Json:
    state = {
        "holds": "learner",
        "format_version": LEARNER_FORMAT_VERSION,
        "scenario": learner._problem.to_dict(),
        "method": learner._options.method,
        "seed": learner._options.seed,
        "told": learner._told,
        "asked": learner._asked,
        "experience": learner._experience.to_json(),
        "memory": learner._method.memory,
    }
    return state | {"checksum": digest_of(state)}


def _holds_a_learner(path: Path) -> bool:
    if not path.is_file():
        return False
    with opened(path, 2**63) as file:
        return b'"holds": "learner"' in file.read(64)


def check_destination(path: Path) -> None:
    if not path.name or path.suffix.lower() == ".parquet" or path.is_dir():
        raise InputError(f"{path}: a learner is saved as a JSON file. Give a name such as state.json.")
    if path.is_file() and path.stat().st_size and not _holds_a_learner(path):
        raise InputError(f"{path}: the file exists, and is not a saved learner. Choose another name.")


def write_state(state: Json, path: str | os.PathLike[str]) -> None:
    check_destination(Path(path))
    try:
        write_atomically(Path(path), json.dumps(state, allow_nan=False).encode())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from None


def _times(observation: Any) -> np.ndarray:
    try:
        times = np.asarray(list(observation) if isinstance(observation, Iterator) else observation)
    except (TypeError, ValueError):
        times = np.empty(0)
    are_numbers = times.dtype.kind in "iuf" and times.ndim <= 1 and times.size > 0
    if not (are_numbers and ((times >= 0) & (times <= 1e30)).all()):
        raise InputError(
            f"tell: {repr(observation)[:60]} should be times, as finite numbers of zero or more."
        )
    return times.astype(float)
