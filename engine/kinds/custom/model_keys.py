"""The keys that say which model to call."""

import inspect
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self, cast

from pydantic import Field

from ordinalq.engine.core.calls import Sealed, provenance
from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.kinds.custom.calling import models
from ordinalq.engine.kinds.custom.calling.command import check_placeholders, placeholders
from ordinalq.engine.kinds.custom.calling.files import changed_files
from ordinalq.engine.kinds.custom.calling.models import CommandModel, FileModel, FunctionModel, Model
from ordinalq.engine.kinds.custom.calling.sources import read_model_file
from ordinalq.engine.kinds.custom.calling.stored import StoredModel, change_since, checked_command
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.formats import Json, digest_of
from ordinalq.engine.support.schema import Positive

MOVE_IT_UP = "this is a key of the scenario. Move it to the top of the file, above the first table."
_NO_SEED = "The command receives no {seed}, so designs do not meet the same random numbers."


class ModelKeys(Scenario):
    """Has the ability `CallsAModel`. Once it is loaded, `model` is a `Model` or a `StoredModel`."""

    model: Annotated[Any, Field(exclude=True)] = None
    command: tuple[str, ...] | None = None
    timeout: Annotated[Positive, Field(le=1e8)] | None = None

    @property
    def model_name(self) -> str:
        return str(self.model.name)

    @property
    def digest(self) -> str:
        """Not cached, because the user may edit the model."""
        return digest_of(self._substance())

    @property
    def search_digest(self) -> str:
        return self.digest

    def to_dict(self) -> Json:
        description = self._description()
        return super().to_dict() | {"model": description | {"inputs": dict(description["inputs"])}}

    def _substance(self) -> Json:
        substance = super()._substance()
        return substance | {"model": substance["model"]["digest"]}

    def _description(self) -> Json:
        return (self.model if isinstance(self.model, StoredModel) else self.model.pinned()).description

    def with_model_now(self) -> Self:
        model = self.model.pinned()
        if model is self.model:
            return self
        keys = {name: getattr(self, name) for name in type(self).model_fields} | {"model": model}
        if isinstance(model, CommandModel):  # the user's file may state another by now
            check_placeholders(model.arguments, keys["variables"])
            keys |= {"command": model.arguments, "notes": _notes(self.notes, model)}
        return cast(Self, self.model_construct(**keys))

    def model_change(self, past: Self) -> str | None:
        if not isinstance(past.model, StoredModel):
            return None
        return change_since(past.model.description, self.model.pinned())

    def model_inputs(self) -> dict[str, str]:
        return dict(self._description()["inputs"])

    def model_place(self) -> Json:
        return {key: value for key, value in self._description().items() if key not in ("digest", "inputs")}

    def adopt_inputs(self, inputs: Mapping[str, str]) -> bool:
        if changed_files(inputs):
            return False
        self.model.note_files(inputs)
        return True

    def model_in_words(self) -> str:
        return str(self.model.pinned().place)

    def to_override(self, keys: Collection[str]) -> Json:
        data = super().to_dict() | {"model": self.model}
        if {"model", "command"} & set(keys):
            del data["model"]
            data.pop("command", None)
        return data


def resolve_model(data: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Runs none of the user's code."""
    model, command, (file, store) = data.get("model"), data.get("command"), provenance.get()
    variables = data.get("variables")
    for key in ("model", "command") if not (model or command) and isinstance(variables, Mapping) else ():
        if key in data["variables"]:
            raise InputError(f"variables.{key}: {MOVE_IT_UP}")
    command = None if command is None else checked_command(command)
    if store or isinstance(model, Mapping):
        return {**data, "model": StoredModel(model, command, store), "command": command}
    if not isinstance(model, Model | StoredModel):
        if model is not None and command:
            raise InputError("model and command: give only one of the two.")
        folder = Path(os.path.abspath(folder))
        file = file and Path(os.path.abspath(file))
        model = CommandModel(command, folder, file) if command else _python_model(model, folder)
        models.given.append(model)
    keys = {"name": _default_name(model), **data, "model": model, "command": command}
    if isinstance(model, CommandModel) and isinstance(variables, Mapping):
        check_placeholders(model.arguments, list(map(str, variables)))
    if not isinstance(model, StoredModel) and isinstance(notes := data.get("notes", ()), list | tuple):
        keys["notes"] = _notes(notes, model)
    return keys


def _default_name(model: Model | StoredModel) -> str:
    function = getattr(model, "function", "")
    function = function.func if isinstance(function, partial) else function
    name = function if isinstance(function, str) else FunctionModel(function).name
    return name if name.replace(".", "").isidentifier() else "simulator"


def _notes(notes: Collection[str], model: Model) -> tuple[str, ...]:
    is_unseeded = isinstance(model, CommandModel) and "seed" not in placeholders(model.arguments)
    return (*(note for note in notes if note != _NO_SEED), *[_NO_SEED] * is_unseeded)


def _python_model(model: Any, folder: Path) -> Model:
    model = model.function if isinstance(model, Sealed) else model
    if model is None:
        raise InputError('model: this key is missing. Add model = "file.py:function", or command = [...].')
    if callable(model):
        _check_signature(model)
        return FunctionModel(model)
    name, _, function = str(model).rpartition(":")
    if not (name.endswith(".py") and "\0" not in name and all(map(str.isidentifier, function.split(".")))):
        raise InputError(f'model: should be a function or "file.py:function", not {model!r:.80}.')
    path = Path(os.path.abspath(folder / os.path.expanduser(name)))
    read_model_file(path, function)
    return FileModel(path, function)


def _check_signature(function: Any) -> None:
    if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
        raise InputError("model: should be a plain function that runs the simulation and returns its result.")
    signature = None
    with suppress(ValueError, TypeError):  # compiled functions may have none
        signature = inspect.signature(function, follow_wrapped=False)
    try:
        if signature:
            signature.bind({}, 0)
    except TypeError:
        raise InputError(
            f"model: it is called with a design (a dict) and a seed, but it takes {str(signature)[:200]}."
        ) from None
