"""What is stored, as JSON: its digest and its format version."""

import json
from hashlib import sha256
from typing import Any

from ordinalq.engine.support.errors import InputError

Json = dict[str, Any]
RESULT_FORMAT_VERSION = 1


def check_version(what: str, found: int, known: int) -> None:
    if found > known:
        raise InputError(
            f"{what}: format version {found} is newer than this release knows. Upgrade ordinalq."
        )


def digest_of(content: Any) -> str:
    return sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
