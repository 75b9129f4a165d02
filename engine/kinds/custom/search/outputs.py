"""What the search hands to the long run."""

from dataclasses import field

from ordinalq.engine.core.stage import Finalists
from ordinalq.engine.support.formats import Json


class Chosen(Finalists):
    """Its table has `design`, best first. All figures have the objective's own sign.

    `effects` has, by variable, some `values` and the `change` in the objective that the surrogate expects if
    the winner had each: an estimate as JSON. A variable with one value is left out.
    `checks` has the lists `predicted` and `measured`: the surrogate's figures for designs before they were
    called, and what the calls gave. `noisy` is False if no call that was repeated on another seed differed.
    """

    effects: Json = field(default_factory=dict)
    checks: Json = field(default_factory=dict)
    noisy: bool = True
