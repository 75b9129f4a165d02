import shutil
import subprocess
import sys
import zipfile

from systems import ROOT

import ordinalq


def test_the_wheel_holds_every_module(tmp_path):
    source = tmp_path / "source"
    left_out = shutil.ignore_patterns(".*", "mlruns", "build", "dist", "__pycache__", "*.egg-info")
    shutil.copytree(ROOT, source, symlinks=True, ignore=left_out)
    line = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(line, check=True, capture_output=True)
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    for base, folder in ("src", "src/ordinalq"), *(("", layer) for layer in ("engine", "tasks", "flows")):
        for path in (source / folder).rglob("*.*"):
            name = path.relative_to(source / base).as_posix()
            assert (name if base else f"ordinalq/{name}") in packed


def test_every_public_name_exists():
    from ordinalq import flows

    for module in ordinalq, flows:
        assert all(getattr(module, name).__doc__ for name in module.__all__)
