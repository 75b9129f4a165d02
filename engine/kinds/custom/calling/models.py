"""The three forms of model that a user gives, and how each is described in a stored scenario."""

import ast
import inspect
import os
import shlex
import shutil
import sys
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any, Self

from ordinalq.engine.kinds.custom.calling.command import Command, filled, placeholders
from ordinalq.engine.kinds.custom.calling.files import file_digests, named_by_scripts
from ordinalq.engine.kinds.custom.calling.fingerprint import Fingerprint
from ordinalq.engine.kinds.custom.calling.replies import BrokenModel, Function, Target
from ordinalq.engine.kinds.custom.calling.sending import Here, Sent, pickled
from ordinalq.engine.kinds.custom.calling.sources import ModelFile, Source, importing, imports, local_sources
from ordinalq.engine.kinds.custom.calling.watching import Seen
from ordinalq.engine.support.formats import Json, digest_of
from ordinalq.engine.support.progress import remark

# What this process was given, for reruns: by digest once it has been described, and else the last few.
described: dict[str, "Model"] = {}
given: deque["Model"] = deque(maxlen=32)


class Model(ABC):
    """A user's files and variables may change at any time. `pinned` gives a copy that reads them once."""

    name: str
    place: str  # in words, with the full path
    is_pinned = False
    _loose: "Model"

    def __repr__(self) -> str:
        return self.name

    def pinned(self) -> Self:
        if self.is_pinned:
            return self
        if path := importing.get():
            raise BrokenModel(
                f"model: {path} starts a run of its own when it is imported. "
                'Put that part under `if __name__ == "__main__":`.'
            )
        model = copy(self)
        model.is_pinned, model._loose = True, self
        return model

    @cached_property
    def description(self) -> Json:
        """Once pinned. Its `digest` covers the code, and its `inputs` the other files that it depends on."""
        description: Json = self._description() | {"inputs": self.inputs}
        described[description["digest"]] = self._loose
        return description

    @cached_property
    def inputs(self) -> dict[str, str]:
        """Digests by path, as the calls first met them. They grow with what the calls are seen to read."""
        return self._inputs()

    @cached_property
    def _outputs(self) -> set[str]:
        return set()

    def files_in_use(self) -> dict[str, str]:
        """The inputs, and any code that each call reads anew."""
        return self.inputs

    def note_files(self, seen: Seen) -> None:
        for path, digest in seen.items():
            if digest is None:
                self._outputs.add(path)
                self.inputs.pop(path, None)
            elif path not in self._outputs:
                self.inputs.setdefault(path, digest)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        yield

    @abstractmethod
    def target(self, timeout: float | None, elsewhere: bool) -> Target:
        """To be opened in this process, or `elsewhere`."""

    @abstractmethod
    def _description(self) -> Json: ...

    @abstractmethod
    def _inputs(self) -> dict[str, str]: ...


class FileModel(Model):
    def __init__(self, path: Path, function: str) -> None:
        self.path, self.function, self.name = path, function, f"{path.name}:{function}"
        self.place = f"{path}:{function}"

    @cached_property
    def file(self) -> ModelFile:
        return ModelFile(self.path, self.function)

    def target(self, timeout: float | None, elsewhere: bool) -> Target:
        return self.file

    def _description(self) -> Json:
        digest = digest_of([self.function, _code_digests(self.file.sources.values())])
        return {"form": "file", "file": str(self.path), "function": self.function, "digest": digest}

    def _inputs(self) -> dict[str, str]:
        return file_digests(_texts(self.file.sources.values()), [self.path.parent, Path.cwd()])


class CommandModel(Model):
    def __init__(self, arguments: tuple[str, ...], folder: Path, scenario_file: Path | None) -> None:
        self.arguments, self.folder, self.scenario_file = arguments, folder, scenario_file
        self.name = " ".join(each if placeholders([each]) else shlex.quote(each) for each in arguments)
        self.place = f"{self.name} in {folder}"

    def pinned(self) -> Self:
        program = self.arguments[0]
        if not (self.is_pinned or placeholders([program]) or self._program()):
            if not (self.folder / program).is_file():
                where = f"in {self.folder}" if "/" in program else "on the PATH"
                hint = " Give each argument as an item of its own." * (" " in program)
                raise BrokenModel(f"command: there is no program {program!r} {where}.{hint}")
            hint = "Make it executable" if "/" in program else f"Write ./{program}"
            raise BrokenModel(f"command: {program} cannot be started. {hint}, or name its interpreter first.")
        return super().pinned()

    def target(self, timeout: float | None, elsewhere: bool) -> Target:
        return Command(self.arguments, str(self.folder), timeout)

    def _program(self) -> str | None:
        program = filled(self.arguments[0], {})
        return shutil.which(str(self.folder / program) if "/" in program else program)

    @cached_property
    def _named(self) -> list[str]:
        """The arguments that may name files, also as in --data=FILE."""
        fixed = [filled(each, {}) for each in self.arguments if not placeholders([each])]
        return [*fixed, *(each.partition("=")[2] for each in fixed)]

    @cached_property
    def _scripts(self) -> list[Source]:
        """Python files that it names, also as in -m MODULE, and their neighbours that they import."""
        modules = [name for flag, name in zip(self._named, self._named[1:], strict=False) if flag == "-m"]
        found = list(local_sources([f"{name}.__main__" for name in modules], [self.folder]).values())
        for path in file_digests([name for name in self._named if name.endswith(".py")], [self.folder]):
            script = Source(path, Path(path).read_bytes())
            found += [script, *local_sources(imports(script), [Path(path).parent]).values()]
        return found

    @cached_property
    def _program_digests(self) -> dict[str, str]:
        return file_digests([] if placeholders(self.arguments[:1]) else [self._program() or ""])

    def files_in_use(self) -> dict[str, str]:
        scripts = {each.path: sha256(each.text).hexdigest() for each in self._scripts if each.text}
        return self.inputs | self._program_digests | scripts

    def _description(self) -> Json:
        code = [*self._program_digests.values(), *_code_digests(self._scripts)]
        file = self.scenario_file and str(self.scenario_file)
        digest = digest_of([self.arguments, code])
        return {"form": "command", "folder": str(self.folder), "scenario_file": file, "digest": digest}

    def _inputs(self) -> dict[str, str]:
        folders = {self.folder, *(Path(script.path).parent for script in self._scripts)}
        wrapped = named_by_scripts([*self._program_digests, *self.arguments[1:]], self.folder)
        for path in [path for path in wrapped if path.endswith(".py")]:
            with suppress(OSError):
                neighbours = local_sources(
                    imports(Source(path, Path(path).read_bytes())), [Path(path).parent]
                )
                wrapped |= {each.path for each in neighbours.values()}
        named = [*self._named[1:], *wrapped - self._program_digests.keys()]
        return file_digests(named, [self.folder]) | file_digests(_texts(self._scripts), folders)


class FunctionModel(Model):
    def __init__(self, function: Function) -> None:
        self.function = function
        self.name = str(getattr(function, "__name__", type(function).__name__))
        file = getattr(getattr(function, "__code__", None), "co_filename", "")
        self.place = f"{self.name} of this Python session" + f", from {file}" * os.path.isfile(file)

    @cached_property
    def _fingerprint(self) -> Fingerprint:
        return Fingerprint(self.function)

    @cached_property
    def inputs(self) -> dict[str, str]:
        """An untracked run goes only by what its calls read, since a fingerprint may be slow."""
        return self._inputs() if "_fingerprint" in vars(self) else {}

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """An untracked run takes no fingerprint, unless a later rerun may compare it."""
        matters = any(getattr(each, "function", None) is self.function for each in described.values())
        before = self._fingerprint if matters else None
        try:
            yield
        finally:
            if before:
                before.note_calls(Fingerprint(self.function))

    def target(self, timeout: float | None, elsewhere: bool) -> Target:
        if not elsewhere:
            return Here(self.function)
        if generators := self._fingerprint.generators:
            remark(
                f"Each worker gets a copy of the model's random generator ({generators[0]}). Unless every "
                "call seeds it, they draw the same numbers, and the intervals are too narrow. Make it from "
                "the call's seed.",
                warns=True,
            )
        # A fresh import of the user's modules would miss what has been set in them, or see later edits.
        try:
            return Sent(pickled(self.function, self._fingerprint.modules), None)
        except Exception as error:
            obstacle = str(error)
        try:
            return Sent(pickled(self.function, ()), self._fingerprint.settled(), obstacle)
        except Exception as error:
            raise BrokenModel(
                f"model: {self.name} cannot be sent to another process: {error}. Create that object inside "
                'the function, give the model as "file.py:function", or use one worker.'
            ) from None

    def _description(self) -> Json:
        description = {"form": "function", "function": self.name}
        with suppress(AttributeError, KeyError):
            module, inner = self.function.__module__, inspect.unwrap(self.function)
            if getattr(sys.modules[module], self.name) is self.function:
                file = getattr(inner, "__globals__", {}).get("__file__")
                description |= {"module": module} | ({"file": os.path.abspath(file)} if file else {})
        return description | {"digest": digest_of(self._fingerprint.settled())}

    def _inputs(self) -> dict[str, str]:
        files = (getattr(sys.modules.get(name), "__file__", None) for name in self._fingerprint.modules)
        folders = {Path.cwd(), *(Path(file).absolute().parent for file in files if file)}
        return file_digests(sorted(self._fingerprint.texts, key=lambda text: "." not in text)[:5000], folders)


def _code_digests(sources: Iterable[Source]) -> list[str]:
    return sorted(sha256(source.text).hexdigest() for source in sources)


def _texts(sources: Iterable[Source]) -> set[str]:
    values: Any = (node.value for each in sources for node in each.nodes() if isinstance(node, ast.Constant))
    return {value for value in values if isinstance(value, str)}
