"""The files that a model depends on. Workers import this, so it imports little."""

import hashlib
import os
import re
import site
import sysconfig
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

_LARGEST_READ, _LARGEST_SCRIPT = 2**26, 2**18
_REDIRECTED = re.compile(r""">+\s*("[^"\n]*"|\S+)|^\s*#.*""", re.MULTILINE)  # and comments
_WORDS = re.compile(r"""[^\s"'`;|&<>(){}=:,]+"""), re.compile(r'"([^"\n]*)"'), re.compile(r"'([^'\n]*)'")


def file_digests(names: Iterable[str], folders: Iterable[Path] = (Path(),)) -> dict[str, str]:
    """By path, for each name that is a file with something in it. A very large one goes by size and time."""
    found = {}
    for path in {folder / name for folder in folders for name in names if 0 < len(name) < 1000}:
        with suppress(OSError, ValueError):
            if path.is_file() and (stat := path.stat()).st_size:
                is_large = stat.st_size > _LARGEST_READ
                content = f"{stat.st_size} {stat.st_mtime_ns}".encode() if is_large else path.read_bytes()
                found[os.path.abspath(path)] = hashlib.sha256(content).hexdigest()
    return dict(sorted(found.items()))


def changed_files(digests: Mapping[str, str]) -> list[str]:
    now = file_digests(digests)
    return [path for path, digest in digests.items() if now.get(path) != digest]


def change_times(paths: Iterable[str]) -> dict[str, int]:
    times = {}
    for path in paths:
        with suppress(OSError):
            times[path] = os.stat(path).st_mtime_ns
    return times


def moved(path: str, old: str | Path, new: str | Path) -> str:
    """The same place from another folder, if something is there."""
    there = os.path.normpath(os.path.join(new, os.path.relpath(path, old))) if os.path.isabs(path) else path
    return there if os.path.exists(there) else path


def named_by_scripts(arguments: Iterable[str], folder: Path) -> set[str]:
    """The files that shell scripts among the arguments name, or that `sh -c` does; and so on from those."""
    found, texts = set[str](), [(f'"{each}"\n{each}', folder) for each in arguments]
    for text, beside in texts:  # it grows
        text = _REDIRECTED.sub(" ", text)
        words = {word for pattern in _WORDS for word in pattern.findall(text)}
        # As in $HERE/sim, or $(dirname "$0")/sim.
        words |= {word.partition("/")[2] for word in words if word.startswith(("$", "/"))}
        for path in sorted({os.path.abspath(each / word) for each in (folder, beside) for word in words}):
            if path not in found and os.path.isfile(path) and is_users(path):
                found.add(path)
                if script := _shell_script(path):
                    texts.append((script, Path(path).parent))
    return found


def _shell_script(path: str) -> str | None:
    with suppress(OSError), open(path, "rb") as file:
        text = file.read(_LARGEST_SCRIPT).decode(errors="replace")
        if path.endswith((".sh", ".bash")) or re.match(r"#!.*sh\b", text):
            return text
    return None


@cache
def library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return tuple(os.path.join(folder, "") for folder in folders)


@cache
def _foreign_folders() -> tuple[str, ...]:
    system = "/bin /dev /etc /lib /proc /run /sys /usr/bin /usr/lib /usr/share"
    return *library_folders(), *(f"{folder}/" for folder in (*system.split(), Path(__file__).parents[4]))


def is_users(path: str) -> bool:
    """Whether a full path is not the system's, a library's or a cache's."""
    return not (path.startswith(_foreign_folders()) or "/__pycache__/" in path or "/.cache/" in path)
