"""Libraries that need an older NumPy than ours. Each runs in an environment of its own, under build/."""

import json
import subprocess
import sys
import venv
from functools import cache

from .cache import FOLDER

REQUIREMENTS = {
    "nevergrad": ("nevergrad==1.0.12", "numpy<2.4"),  # its metamodel fails on NumPy 2.4
    "simoptlib": ("simoptlib==1.2.4",),
}


def _python(package):
    folder = FOLDER / "environments" / REQUIREMENTS[package][0]
    python, installed = folder / "bin" / "python", folder / "installed"
    if not installed.exists():
        print(f"Installing {package} in {folder}", file=sys.stderr)
        venv.create(folder, with_pip=True, symlinks=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-qq", "--no-compile", *REQUIREMENTS[package]], check=True
        )
        installed.touch()
    return python


@cache
def _process(package, module):
    command = [_python(package), "-m", f"{__package__}.{module}"]
    return subprocess.Popen(
        command, cwd=FOLDER.parents[1], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def ask(package, module, function, *arguments):
    """Calls a function that a module of this folder serves, in one long-lived process."""
    process = _process(package, module)
    print(json.dumps([function, arguments]), file=process.stdin, flush=True)
    if not (line := process.stdout.readline()):
        raise RuntimeError(f"The process of {package} has ended.")
    return json.loads(line)


def serve(*functions):
    """Answers `ask` until the asking process ends."""
    named, replies, sys.stdout = {each.__name__: each for each in functions}, sys.stdout, sys.stderr
    for line in sys.stdin:
        name, arguments = json.loads(line)
        print(json.dumps(named[name](*arguments)), file=replies, flush=True)
