"""Other optimizers' answers, kept so that none is computed twice. Delete the folder after editing a rival."""

import hashlib
import json
from pathlib import Path

FOLDER = Path(__file__).parents[2] / "build" / "bench"


def cached(key, compute):
    path = FOLDER / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.json"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".draft")
        draft.write_text(json.dumps(compute()))
        draft.replace(path)
    return json.loads(path.read_text())
