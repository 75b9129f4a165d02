"""What an optimization adds to the verdict: the front, the target, and the advice."""

from typing import Any

from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Stage
from ordinalq.engine.kinds.network.cheapest import SHARE_OF_OWN
from ordinalq.engine.kinds.network.race import Race
from ordinalq.engine.kinds.network.system import NetworkSystem
from ordinalq.engine.sampling.estimates import from_columns
from ordinalq.engine.stages.screening import nsga
from ordinalq.engine.support.formats import Json


def conclude(
    system: NetworkSystem, result: Result, target: float, front: Stage, curves: Json, race: Race | None
) -> Result:
    """`curves` are those of the screening. The published method has no `race`."""
    points = _points(system, front)
    low, high = result.throughput.low, result.throughput.high
    status = "met" if low >= target else "missed" if high < target else "unclear"
    if system.target is None and result.design == system.describe(system.model.own):
        target, status = SHARE_OF_OWN * result.throughput.mean, "met"  # by definition, whatever the noise
    given, enumerated = system.target is not None, bool(race and race.enumerated)
    result = result.with_findings(
        target={"throughput": target, "given": given, "status": status, "enumerated": enumerated},
        front=points,
        hypervolume=nsga.hypervolume(system.space.objectives(front.kept(), front.kept("throughput"))),
        generations={name: curve for name, curve in curves.items() if name.startswith("hypervolume")},
    )
    notes = list(result.notes)
    if failed := sum(not point["converged"] for point in points):
        notes.append(
            f"The approximation did not converge at {failed} of the front's points. Their simulated "
            "throughputs do not use it."
        )
    if race and race.shown and race.undecided:
        rival = system.parse(race.undecided[0])
        notes.append(
            f"The budget ran out before a design that costs {system.model.price(rival):.6g} was settled: "
            f"{system.describe(rival).in_words()}. A larger --budget may find a cheaper answer."
        )
    if not system.space.allows(system.model.own):
        notes.append("The scenario's own design is outside the bounds, so it was not a candidate.")
    return result.replace(advice=_advice(system, result, race), notes=tuple(notes))


def _points(system: NetworkSystem, front: Stage) -> list[dict[str, Any]]:
    table, estimates = front.table, from_columns(front.table, "throughput")
    return [
        {
            **vars(system.describe(design)),
            "throughput": estimates[row],
            "approximation": float(table["approximation"][row]),
            "converged": bool(table["converged"][row]),
            "total_capacity": int(system.model.layout.capacities(design).sum()),
            "total_rate": float(f"{system.model.layout.rates(design).sum():.12g}"),
            "cost": float(system.model.price(design)),
        }
        for row, design in enumerate(front.kept())
    ]


def _advice(system: NetworkSystem, result: Result, race: Race | None) -> str:
    target, own, words = result.target, result.baselines["current"], result.design.in_words()
    assert own.cost is not None
    aim = f"the target of {target.throughput:.6g}"
    if not target.given:
        aim = f"a throughput of {target.throughput:.6g} (about {SHARE_OF_OWN:.1%} of the scenario's own)"
    figures = f"It costs {result.cost.mean:.6g}, and its throughput is {result.throughput}."
    is_own = result.design == system.describe(system.model.own)
    if is_own and not target.given:
        return f"No cheaper design was shown to match the throughput of the scenario's own. {figures}"
    if target.status == "met":
        proven = race and race.enumerated and not race.undecided
        rank = "the cheapest design within the bounds" if proven else "the cheapest design found"
        opening = f"{'Keep' if is_own else 'Use'} {words}: {rank} that meets {aim}, with 95% confidence."
    elif race is None:
        outcome = "misses it" if target.status == "missed" else "is too close to call"
        opening = f"By the approximation, the best for {aim} is {words}. In simulation it {outcome}."
    elif race.shown:
        opening = (
            f"The search chose {words} to meet {aim}, but the last run did not confirm it. Run again with "
            "more --customers."
        )
    else:
        mend = "A larger --budget may show it"
        if target.status == "missed":
            mend = f"Widen the bounds, or free what is fixed, first at {result.bottleneck}"
        opening = f"No design within the bounds was shown to meet {aim}. {mend}. The closest is {words}."
    if is_own:
        return f"{opening} {figures}"
    saved = 1 - result.cost.mean / own.cost.mean if own.cost.mean else 0
    change = ""
    if abs(saved) > 1e-9 and target.status == "met":
        change = f" This one costs {abs(saved):.1%} {'less' if saved > 0 else 'more'}."
    return (
        f"{opening} {figures} The scenario's own costs {own.cost.mean:.6g}, for a throughput of "
        f"{own.throughput}.{change}"
    )
