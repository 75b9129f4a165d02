"""A Python callable as a target: in this process, or pickled for another."""

import io
import marshal
import pickle
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from types import CodeType
from typing import Any, NamedTuple

from ordinalq.engine.kinds.custom.calling.replies import BrokenModel, Function, explained


class Here(NamedTuple):
    function: Function

    @contextmanager
    def opened(self) -> Iterator[Function]:
        yield self.function


class Sent(NamedTuple):
    data: bytes
    parts: dict[str, str] | None  # to check, if the user's modules are imported anew
    obstacle: str = ""  # to sending them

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

            if differing := self.parts.items() - Fingerprint(function).parts.items():
                name = min(differing)[0].strip("/").replace("/", " > ") or "its code"
                raise BrokenModel(
                    f"model: it cannot be sent to another process ({self.obstacle}), and if its module is "
                    f"imported there, {name} is not as it is here. {advice}"
                )
        yield function


def pickled(function: Function, by_value: Iterable[str]) -> bytes:
    """`by_value` names modules whose functions and variables travel with it."""
    import cloudpickle

    from ordinalq.engine.kinds.custom.calling.fingerprint import shared_generator

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CodeType):  # with its file's name, which an error shows
                return marshal.loads, (marshal.dumps(value),)
            if type(value) is cached_property:  # without its lock
                return cached_property, (value.func,), {"attrname": value.attrname}
            if place := shared_generator(value):  # a copy would not hear of the seed
                return getattr, (sys.modules[place[0]], place[1])
            return super().reducer_override(value)

    with ExitStack() as stack, io.BytesIO() as file:
        for name in {*by_value} & {*sys.modules} - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        Pickler(file).dump(function)
        return file.getvalue()
