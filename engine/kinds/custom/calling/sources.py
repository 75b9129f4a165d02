"""A model's Python files: reading them without running them, and importing them as they were read."""

import ast
import importlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from ordinalq.engine.kinds.custom.calling.files import is_users
from ordinalq.engine.kinds.custom.calling.replies import BrokenModel, Function, explained
from ordinalq.engine.support.errors import InputError, suggest

_NEVER_LOCAL = {*sys.stdlib_module_names, "ordinalq", "numpy", "__main__"}
importing: ContextVar[str | None] = ContextVar("importing", default=None)  # the model's file, meanwhile


class Source(NamedTuple):
    path: str
    text: bytes

    def nodes(self) -> list[ast.AST]:
        """Empty if it cannot be parsed: importing it will then say why."""
        with warnings.catch_warnings(action="ignore"), suppress(SyntaxError, ValueError, RecursionError):
            return list(ast.walk(ast.parse(self.text)))
        return []


def local_sources(names: Iterable[str], roots: list[Path]) -> dict[str, Source]:
    """By name, those of these modules that lie in `roots`, and those that they import from there."""
    found, waiting = dict[str, Source](), list(names)
    while waiting:
        name = waiting.pop()
        if not name or name in found or name.partition(".")[0] in _NEVER_LOCAL:
            continue
        waiting.append(name.rpartition(".")[0])
        stem = name.replace(".", "/")
        for path in (root / f"{stem}{end}" for root in roots for end in ("/__init__.py", ".py")):
            with suppress(OSError, ValueError):
                found[name] = Source(str(path), path.read_bytes())
                waiting += imports(found[name], name if path.stem == "__init__" else name.rpartition(".")[0])
                break
    return found


def imports(source: Source, package: str = "") -> Iterator[str]:
    for node in source.nodes():
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            base = ".".join(filter(None, [above, node.module]))
            yield from (f"{base}.{alias.name}" for alias in node.names if base)


def read_model_file(path: Path, function: str) -> Source:
    """Refuses a file that is missing, or that surely lacks the function."""
    try:
        source = Source(str(path), path.read_bytes())
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source.text, str(path))
    except OSError as error:
        raise InputError(f"model: {path} cannot be read: {error.strerror}. Check its path.") from None
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"model: {path} is not valid Python: {error}.") from None
    defined = [each.name for each in tree.body if isinstance(each, ast.FunctionDef | ast.ClassDef)]
    names = {getattr(node, key, None) for node in ast.walk(tree) for key in ("name", "asname", "id")}
    if not names & {function.partition(".")[0], "*", "__getattr__", "globals"}:
        hint = suggest(function, defined) if defined else f"Define it as {function}(design, seed)."
        raise InputError(f"model: {path} has no function {function!r}. {hint}")
    return source


class ModelFile(MetaPathFinder):
    """The modules are in `sys.modules` only while it is open, so two models may have files of one name."""

    def __init__(self, path: Path, function: str) -> None:
        main, self.function = read_model_file(path, function), function
        root = path.parent
        while (root / "__init__.py").is_file() and root != root.parent:
            root = root.parent
        self.roots = list(dict.fromkeys([path.parent, root]))
        self.name = path.stem if path.stem.isidentifier() and path.stem not in _NEVER_LOCAL else "_model"
        if any(isinstance(node, ast.ImportFrom) and node.level for node in main.nodes()):
            self.name = ".".join([*path.parent.relative_to(root).parts, self.name])
        package = self.name.rpartition(".")[0]
        self.sources = local_sources([package, *imports(main, package)], self.roots) | {self.name: main}
        self._modules: dict[str, ModuleType] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_modules": {}}

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if source := self.sources.get(name):
            return spec_from_file_location(name, source.path, loader=_Loader(source))
        return None

    @contextmanager
    def opened(self) -> Iterator[Function]:
        displaced = {name: sys.modules.pop(name) for name in {*self.sources, *self._modules} & {*sys.modules}}
        before = set(sys.modules)
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        sys.path[:0] = map(str, self.roots)
        try:
            yield self._imported()
        finally:
            sys.meta_path.remove(self)
            for root in self.roots:
                with suppress(ValueError):
                    sys.path.remove(str(root))
            own = {*self.sources, *_users_modules({*sys.modules} - before)}
            self._modules = {name: sys.modules.pop(name) for name in own if name in sys.modules}
            sys.modules.update(displaced)

    def _imported(self) -> Function:
        path, arguments = self.sources[self.name].path, sys.argv
        token, sys.argv = importing.set(path), [path]
        try:
            found: Any = importlib.import_module(self.name)
        except BrokenModel:
            raise
        except (Exception, SystemExit) as error:
            raise BrokenModel(f"model: importing {path} failed: {explained(error)}") from None
        finally:
            sys.argv = arguments
            importing.reset(token)
        for part in self.function.split("."):
            found = getattr(found, part, None)
        if not callable(found):
            raise BrokenModel(f"model: {path} has no function {self.function!r} at its top level.")
        return found


def _users_modules(names: set[str]) -> set[str]:
    """Those that the next command can import anew: whole packages of the user's, with no compiled code."""
    files = {name: getattr(sys.modules.get(name), "__dict__", {}).get("__file__") for name in names}
    own = {name for name, file in files.items() if file and file.endswith(".py") and is_users(file)}
    packages = own - {name.partition(".")[0] for name in names - own if files[name]}
    return {name for name in names if name.partition(".")[0] in packages}


class _Loader(SourceLoader):
    """It uses no cached bytecode, which misses an edit within the same second."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def get_filename(self, name: str) -> str:
        return self._source.path

    def get_data(self, path: str) -> bytes:
        return self._source.text if path == self._source.path else Path(path).read_bytes()
