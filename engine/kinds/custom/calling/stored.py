"""A model that a stored scenario describes. The description only helps to find the user's own."""

import json
import os
import re
import sys
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ordinalq.engine.core.calls import MissingModel
from ordinalq.engine.kinds.custom.calling import models
from ordinalq.engine.kinds.custom.calling.files import file_digests, moved
from ordinalq.engine.kinds.custom.calling.fingerprint import Fingerprint, is_library
from ordinalq.engine.kinds.custom.calling.models import CommandModel, FileModel, FunctionModel, Model
from ordinalq.engine.readers.text import read_text
from ordinalq.engine.support.errors import InputError, some
from ordinalq.engine.support.formats import Json, digest_of
from ordinalq.engine.support.schema import Table, check

_LARGEST_SCENARIO = 16 * 2**20
_PASS_A_COMMAND = """Give it with: ordinalq rerun RUN --set 'command=["./program", ...]'"""
_PASS_A_MODEL = (
    'Give it with ordinalq.flows.rerun(run, {"model": function}), or with: '
    "ordinalq rerun RUN --set model=FILE.py:FUNCTION"
)


class _Description(Table):
    form: Literal["file", "function", "command"]
    digest: str
    inputs: dict[str, str] = Field(default_factory=dict)
    function: str = ""
    module: str | None = None
    file: str | None = None
    folder: str | None = None
    scenario_file: str | None = None
    store: str | None = None  # where it was when the run was made


class StoredModel:
    def __init__(self, description: Any, command: tuple[str, ...] | None, store: Path | None) -> None:
        self._said, self._command, self._store = check(_Description, description, "model"), command, store
        if store and (then := self._said.store) and then != str(store):  # the project may have moved with it
            places = self._said.model_dump(include={"file", "folder", "scenario_file"}, exclude_none=True)
            here = {key: moved(path, Path(then).parent, store.parent) for key, path in places.items()}
            self._said = self._said.model_copy(update=here)
        self.description: Json = {"inputs": {}, **description}
        file = f"{Path(self._said.file or '').name}:" * (self._said.form == "file")
        self.name = " ".join(command) if command else file + self._said.function

    def __repr__(self) -> str:
        return self.name

    def pinned(self) -> Model:
        """The user's own model, as it is now."""
        is_command = self._said.form == "command"
        try:
            if is_command:
                return self._own_command().pinned()
            return (self._own_file() if self._said.form == "file" else self._own_function()).pinned()
        except InputError as error:
            cause = str(error).removeprefix("model: ").removeprefix("command: ")
            advice = _PASS_A_COMMAND if is_command else _PASS_A_MODEL
            raise MissingModel(cause, advice) from None

    def _own_file(self) -> FileModel:
        model = FileModel(self._outside_stores(self._said.file or ""), self._said.function)
        assert model.pinned().file
        return model

    def _own_function(self) -> Model:
        said = self._said
        module = None if is_library(said.module) else sys.modules.get(said.module or "")
        named = vars(module).get(said.function) if module else None
        # Every script is __main__, so the name alone would find another script's function.
        file = getattr(module, "__file__", None)
        is_same_place = (file and str(Path(file).absolute())) == said.file
        if callable(named) and is_same_place and getattr(named, "__module__", None) == said.module:
            return FunctionModel(named)
        if model := self._given(FunctionModel):
            return model
        if said.file:
            return self._own_file()
        raise InputError(f"{said.function} was a function of the Python session that made the run.")

    def _own_command(self) -> CommandModel:
        stated = self._said.scenario_file
        if stated and Path(stated).is_file():
            path = self._outside_stores(stated)
            text = read_text(path, _LARGEST_SCENARIO)
            with suppress(ValueError, RecursionError):
                keys = json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
                if str(keys.get("kind")).lower() == "custom" and "command" in keys and "model" not in keys:
                    return CommandModel(checked_command(keys["command"]), path.parent, path)
            raise InputError(f"{path} no longer states a command, and a stored one is never executed.")
        for model in *reversed(models.given), *models.described.values():
            place = self._command, self._said.folder
            if isinstance(model, CommandModel) and (model.arguments, str(model.folder)) == place:
                return model
        gone = f"{stated} is gone" if stated else "its command came from no scenario file"
        raise InputError(f"{gone}, and a stored command is never executed.")

    def _given(self, form: type[Model]) -> Model | None:
        if isinstance(model := models.described.get(self._said.digest), form):
            return model
        for model in reversed(models.given):
            if isinstance(model, form) and model.pinned().description["digest"] == self._said.digest:
                return model
        return None

    def _outside_stores(self, name: str) -> Path:
        path = Path(name)
        if not path.is_absolute() or "\0" in name:
            raise InputError(f"{name!r} is not a full path.")
        for folder in *path.parents, *path.resolve().parents:
            if folder == self._store or all(
                (folder / each).exists() for each in ("store.json", "store.lock")
            ):
                raise InputError(f"{path} lies in a store, and nothing there is ever executed.")
        return path


def checked_command(command: Any) -> tuple[str, ...]:
    if isinstance(command, str):
        raise InputError(
            f"command: should be a list, since no shell reads it: command = {json.dumps(command.split())}"
        )
    if not (isinstance(command, list | tuple) and command and command[0] != ""):
        raise InputError('command: should be a list such as ["./sim", "--stock", "{stock}", "{seed}"].')
    for argument in command:
        if (type(argument) not in (int, float) and not isinstance(argument, str | Path)) or "\0" in str(
            argument
        ):
            raise InputError(f"command: each argument should be text in quotes, not {argument!r:.60}.")
    if re.search(r"\s[^/]*\{", program := str(command[0])):
        split = json.dumps([*program.split(), *map(str, command[1:])])
        raise InputError(f"command: no shell reads it, so give each argument as an item: command = {split}")
    return tuple(map(str, command))


def change_since(past: Mapping[str, Any], now: Model) -> str | None:
    """How a pinned model differs from a description."""
    digest = now.description["digest"]
    if past["form"] == "function" and isinstance(now, FileModel) and now.function == past["function"]:
        with now.file.opened() as function:  # the same function, found again in its file
            digest = digest_of(Fingerprint(function).settled())
    what = "command" if isinstance(now, CommandModel) else "model"
    if digest != past["digest"]:
        return f"The {what} has changed since the run was made. This uses {now.name} as it is now."
    old, new = _folder_of(past), _folder_of(now.description)
    places = {path: moved(path, old, new) if old and new else path for path in past["inputs"]}
    inputs = file_digests(places.values())
    if changed := [here for path, here in places.items() if inputs.get(here) != past["inputs"][path]]:
        return f"A file that the {what} uses has changed since the run was made: {some(changed)}."
    return None


def _folder_of(description: Mapping[str, Any]) -> str:
    return description.get("folder") or os.path.dirname(description.get("file") or "")
