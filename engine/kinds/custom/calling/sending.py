"""A Python callable as a target: in this process, or pickled for another."""

import pickle
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from ordinalq.engine.kinds.custom.calling.replies import BrokenModel, Function, explained


class Here(NamedTuple):
    function: Function

    @contextmanager
    def opened(self) -> Iterator[Function]:
        yield self.function


class Sent(NamedTuple):
    data: bytes
    parts: dict[str, str] | None  # to check, if the user's modules are imported anew

    @contextmanager
    def opened(self) -> Iterator[Function]:
        advice = 'Give the model as "file.py:function", or use one worker.'
        try:
            function = pickle.loads(self.data)
        except (Exception, SystemExit) as error:
            raise BrokenModel(
                f"model: another process cannot load it. {advice}\n{explained(error)}"
            ) from None
        if self.parts:
            from ordinalq.engine.kinds.custom.calling.fingerprint import Fingerprint  # slow to import

            if Fingerprint(function).parts != self.parts:
                raise BrokenModel(f"model: its module has changed since it was imported. {advice}")
        yield function


def pickled(function: Function, by_value: Iterable[str]) -> bytes:
    import cloudpickle

    with ExitStack() as stack:
        for name in {*by_value} & {*sys.modules} - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return bytes(cloudpickle.dumps(function))
