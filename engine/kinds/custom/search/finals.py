"""What the search hands to the long run: its finalists, and what the report says of the surrogate."""

from dataclasses import field

import numpy as np

from ordinalq.engine.core.result_parts import to_json
from ordinalq.engine.core.stage import Context, Finalists, Stage
from ordinalq.engine.kinds.custom.search.chance import chance_seen
from ordinalq.engine.kinds.custom.search.race import Race
from ordinalq.engine.kinds.custom.search.rounds import Trained
from ordinalq.engine.kinds.custom.search.sample import Sample
from ordinalq.engine.kinds.custom.search.surrogate import Surrogate
from ordinalq.engine.kinds.custom.system import CustomSystem, custom_of
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.parallel import one_blas_thread

_MOST_CHECKS, _POINTS = 200, 11
_ERRORS = 2.5  # to each side. The kriging takes its fitted settings as known, so 2 would be too few


class Chosen(Finalists):
    """Its table has `design`, best first. All figures have the objective's own sign.

    `effects` has, by variable, some `values` and the `change` in the objective that the surrogate expects if
    the winner had each: an estimate as JSON. `allowed` is false for a value that would break a bound, or is
    expected to miss a target. A variable with one value is left out.
    `checks` has the lists `predicted` and `measured`: the surrogate's figures for designs before they were
    called, and what the calls gave. `noisy` is False if no call that was repeated on another seed differed.
    `chance` is from `chance_seen`, or None if it is not known.
    """

    effects: Json = field(default_factory=dict)
    checks: Json = field(default_factory=dict)
    noisy: bool = True
    chance: Json | None = None


def conclude(context: Context, trained: Stage, last: Race) -> Chosen:
    table = {name: column for name, column in last.table.items() if name != "calls"}
    if not isinstance(trained, Trained):
        return Chosen(table, noisy=last.noisy)
    system, winner = custom_of(context), table["design"][0]
    with one_blas_thread():
        surrogate = trained.restored_surrogate(context)
        effects = {
            system.layout.names[variable]: _effect(system, surrogate, winner, variable)
            for variable in np.flatnonzero(system.space.is_free).tolist()
        }
    rows = np.flatnonzero(trained.table["checked"])[-_MOST_CHECKS:]
    predicted, measured = (trained.table[name][rows].tolist() for name in ("predicted", "objective"))
    effects = {name: effect for name, effect in effects.items() if len(effect["values"]) > 1}
    training, checks = surrogate.training, {"predicted": predicted, "measured": measured}
    near = training.sample.scores[training.inside]
    chance = chance_seen(system.goal, Sample.from_table(trained.table), near, last)
    return Chosen(table, effects=effects, checks=checks, noisy=last.noisy, chance=chance)


def _effect(system: CustomSystem, surrogate: Surrogate, winner: Floats, variable: int) -> Json:
    """Over the values that the surrogate has learned from."""
    space, seen = system.space, surrogate.training.sample.design
    if system.layout.is_choice[variable]:
        values = seen[:, variable]
    else:
        ends = np.quantile(space.positions(seen), [0.03, 0.97], axis=0, method="nearest")
        values = space.at(np.linspace(ends[0], ends[1], _POINTS))[:, variable]
    values = np.unique(np.append(values, winner[variable]))
    designs, own = np.tile(winner, (len(values), 1)), np.searchsorted(values, winner[variable])
    designs[:, variable] = values
    inputs, kriging, scale = (
        surrogate.region.inputs(designs),
        surrogate.objective.kriging,
        surrogate.objective.scale,
    )
    means, covariance = kriging.mean(inputs), kriging.covariance(inputs)
    reach = _ERRORS * np.sqrt(np.abs(covariance.diagonal() + covariance[own, own] - 2 * covariance[own]))
    figures = scale.outward(np.array([means, means - reach, means + reach]))
    changes = [Estimate(*row) for row in (figures - figures[0, own]).T.tolist()]
    return {
        "values": [system.layout.values(design)[system.layout.names[variable]] for design in designs],
        "change": to_json([change.negated() if system.maximized else change for change in changes]),
        "allowed": (space.allows(designs) & (surrogate.past_limits(inputs) <= 0).all(axis=1)).tolist(),
    }
