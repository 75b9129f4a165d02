"""Digests that tell whether a model has changed."""

import copyreg
import dis
import hashlib
import io
import logging
import random
import sys
import uuid
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ordinalq.engine.kinds.custom.calling.files import library_folders
from ordinalq.engine.kinds.custom.calling.sources import local_sources

_MOST_KEYS, _MOST_OBJECTS = 200, 2_000_000
_PLAIN = type(None), bool, int, float, complex, range, type(...)
# Python's and pydantic's own entries in a class or a module. Methods such as __call__ are not among them.
_BOOKKEEPING = """__module__ __doc__ __dict__ __weakref__ __annotations__ __dataclass_fields__ __slotnames__
__dataclass_params__ __firstlineno__ _abc_impl __name__ __package__ __loader__ __spec__ __file__ __cached__
__builtins__ __path__ __warningregistry__ __orig_bases__ __parameters__ __pydantic_core_schema__
__pydantic_validator__ __pydantic_serializer__ __pydantic_parent_namespace__ __signature__"""
_IGNORED = frozenset(_BOOKKEEPING.split())
# By a function's code, a part's name and the digest that the model's own calls left: its digest before them.
_before_calls: dict[tuple[str, str, str], str | None] = {}


def is_library(name: str | None) -> bool:
    """Whether a module is installed, and so not the user's own work."""
    module = sys.modules.get(name or "")
    if module is None or name == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return file is None or file.startswith(library_folders()) or str(name).startswith("ordinalq.")


def shared_generator(value: object) -> tuple[str, str] | None:
    """Its module and name, if it is the one behind `random.seed` or `numpy.random.seed`."""
    for module, name in ("random", "_inst"), ("numpy.random.mtrand", "_rand"):
        if module in sys.modules and value is getattr(sys.modules[module], name):
            return module, name
    return None


class Fingerprint:
    """Of a callable: its code, and every value and function of the user's that it reaches.

    `parts` has a digest for each variable, so that those which the model itself changes can be told apart.
    """

    def __init__(self, function: Any) -> None:
        self.parts: dict[str, str] = {}
        self.texts: set[str] = set()  # which may name files
        self.modules: set[str] = set()  # the user's own
        self.generators: list[str] = []  # the names of random ones that it holds
        self._seen: dict[Any, Any] = {}  # it holds each object, so that no id is used again
        self._waiting = deque([("", function)])
        try:
            with warnings.catch_warnings(action="ignore"):
                while self._waiting:
                    self._name, value = self._waiting.popleft()
                    self._hash = hashlib.sha256(self.parts.get(self._name, "").encode())
                    self._visit(value, split=True)
                    self.parts[self._name] = self._hash.hexdigest()
        except Exception:  # too large, too deep or too strange to know again
            self.parts[""] = uuid.uuid4().hex
        self._seen.clear()

    def settled(self) -> dict[str, str]:
        """The parts as they were before the model's own calls changed them, as they do a counter."""
        code = self.parts[""]
        before = {name: _before_calls.get((code, name, now), now) for name, now in self.parts.items()}
        return {name: digest for name, digest in before.items() if digest}

    def note_calls(self, after: "Fingerprint") -> None:
        """Only the model has run between this fingerprint and that one."""
        settled = self.settled()
        for name, digest in after.parts.items():
            if digest != self.parts.get(name):
                _before_calls[after.parts[""], name, digest] = settled.get(name)

    def _add(self, *words: object) -> None:
        self._hash.update(ascii(words).encode())

    def _named(self, entries: Iterable[tuple[str, Any]], split: bool) -> None:
        for name, value in entries:
            self._add(name)
            if split:
                self._waiting.append((f"{self._name}/{name}", value))
            else:
                self._visit(value)

    def _visit(self, value: Any, split: bool = False) -> None:
        kind = type(value)
        if kind in _PLAIN or kind is bytes:
            self._add(value)
        elif kind is str or isinstance(value, PurePath):
            self._add(value)
            self.texts.add(str(value))
        elif kind is tuple:
            self._add("tuple", len(value))
            for item in value:
                self._visit(item)
        elif id(value) in self._seen:
            self._add("as in", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = (self._name, self._hash.hexdigest()), value
            if len(self._seen) > _MOST_OBJECTS:
                raise OverflowError
            self._add(kind.__name__)
            self._visit_object(value, split)

    def _visit_object(self, value: Any, split: bool) -> None:
        kind = type(value)
        if kind is dict and len(value) <= _MOST_KEYS and all(type(key) is str for key in value):
            self._named(value.items(), split)
        elif kind in (list, dict):
            self._visit(tuple(value.items() if kind is dict else value))
        elif kind in (set, frozenset):
            self._visit(tuple(sorted(value, key=repr)))
        elif kind is np.ndarray and not value.dtype.hasobject:
            self._add(value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest())
        elif kind is CodeType:  # without its file and its lines, which a notebook changes
            self._add(value.co_code, value.co_names, value.co_varnames, value.co_exceptiontable)
            self._visit(value.co_consts)
        elif kind is FunctionType:
            self._visit_function(value)
        elif kind is MethodType:
            self._named([("function", value.__func__), ("self", value.__self__)], split)
        elif kind is partial:
            self._named([("function", value.func), *enumerate(value.args), *value.keywords.items()], split)  # type: ignore[list-item]
        elif isinstance(value, ModuleType | type):
            self._visit_namespace(value)
        elif isinstance(value, property):
            self._visit((value.fget, value.fset))
        elif isinstance(value, io.IOBase | logging.Logger) or shared_generator(value):
            pass
        elif is_library(kind.__module__) and (inner := _wrapped(value)):
            self._visit(inner, split)
        else:
            self._visit_instance(value, split)

    def _visit_function(self, function: FunctionType) -> None:
        cells = {}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet assigned
                cells[name] = cell.cell_contents
        module = function.__globals__.get("__name__")
        if is_library(module):  # it may be a decorator's wrapper
            self._add(module, function.__qualname__)
            self._named(((name, each) for name, each in cells.items() if callable(each)), True)
            return
        self.modules.add(str(module))
        self._visit(function.__code__)
        defaults = {f"default {at}": each for at, each in enumerate(function.__defaults__ or ())}
        self._named((cells | defaults | (function.__kwdefaults__ or {}) | vars(function)).items(), True)
        steps = list(_instructions(function.__code__))
        for name in dict.fromkeys(
            step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        ):
            if name in function.__globals__ and name not in _IGNORED:
                self._waiting.append((f"{self._name}/{name}", function.__globals__[name]))
        imported = [step.argval for step in steps if step.opname == "IMPORT_NAME"]
        names = [step.argval for step in steps if step.opname == "IMPORT_FROM"]
        imported += [f"{module}.{name}" for module in imported for name in names]
        folder = Path(function.__globals__.get("__file__") or "notebook").absolute().parent
        self._add(sorted(source.text for source in local_sources(imported, [folder]).values()))

    def _visit_namespace(self, space: ModuleType | type) -> None:
        module = space.__module__ if isinstance(space, type) else space.__name__
        self._add(space.__name__)
        if is_library(module):
            self._add(module)
            return
        self.modules.add(module)
        self._visit(getattr(space, "__bases__", ()))
        self._named(sorted(item for item in vars(space).items() if item[0] not in _IGNORED), True)

    def _visit_instance(self, value: Any, split: bool) -> None:
        """By what pickle would save of it. One that cannot be saved, such as a lock, has only attributes."""
        if isinstance(value, random.Random | np.random.Generator | np.random.RandomState):
            self.generators.append(self._name.rpartition("/")[2])
        self._visit(type(value))
        try:
            reduce: Any = copyreg.dispatch_table.get(type(value))
            saved = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:
            saved = None, None, getattr(value, "__dict__", None)
        if isinstance(saved, str):
            self._add(saved)
            return
        for at, item in enumerate(saved):
            self._visit(tuple(item) if at in (3, 4) and item else item, split and at == 2)


def _wrapped(value: Any) -> Any:
    """The function inside a cache, a static method or Numba's dispatcher."""
    for name in "py_func", "__wrapped__", "func":
        with suppress(Exception):
            if isinstance(inner := getattr(value, name), FunctionType):
                return inner
    return None


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
