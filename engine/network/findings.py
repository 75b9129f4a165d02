"""What an optimization adds to the verdict: the front, the target, and the advice."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ordinalq.engine.estimates import from_columns
from ordinalq.engine.network.cheapest import SHARE_OF_OWN
from ordinalq.engine.network.designs import describe
from ordinalq.engine.results import Result
from ordinalq.engine.search import nsga
from ordinalq.engine.stages.stage import Stage

if TYPE_CHECKING:
    from ordinalq.engine.network.system import NetworkSystem


def conclude(system: "NetworkSystem", stages: Mapping[str, Stage], result: Result) -> Result:
    front, finals, target = stages["front"], stages["finals"].facts, stages["target"].facts["target"]
    points = _points(system, front)
    status = (
        "met"
        if result.throughput.low >= target
        else "missed"
        if result.throughput.high < target
        else "unclear"
    )
    if system.target is None and result.design == describe(system.model.own):
        target, status = SHARE_OF_OWN * result.throughput.mean, "met"  # by definition, whatever the noise
    result = result.with_findings(
        target={
            "throughput": target,
            "given": system.target is not None,
            "status": status,
            "enumerated": finals.get("enumerated", False),
        },
        front=points,
        hypervolume=nsga.hypervolume(system.box.objectives(front.kept(), front.kept("throughput"))),
        generations={
            name: curve
            for stage in stages.values()
            for name, curve in stage.curves.items()
            if name.startswith("hypervolume")
        },
    )
    notes = list(result.notes)
    if failed := sum(not point["converged"] for point in points):
        notes.append(
            f"The approximation did not converge at {failed} of the front's points. Their simulated "
            "throughputs do not use it."
        )
    if finals.get("shown") and finals["undecided"]:
        rival = system.parse(finals["undecided"][0])
        notes.append(
            f"The budget ran out before a design that costs {system.model.price(rival):.6g} was settled: "
            f"{describe(rival).in_words()}. A larger --budget may find a cheaper answer."
        )
    if not system.box.allows(system.model.own):
        notes.append("The scenario's own design is outside the bounds, so it was not a candidate.")
    return result.replace(advice=_advice(system, result, finals), notes=tuple(notes))


def _points(system: "NetworkSystem", front: Stage) -> list[dict[str, Any]]:
    table, estimates = front.table, from_columns(front.table, "throughput")
    return [
        {
            **vars(describe(design)),
            "throughput": estimates[row],
            "approximation": float(table["approximation"][row]),
            "converged": bool(table["converged"][row]),
            "total_capacity": int(system.model.capacities(design).sum()),
            "total_rate": float(f"{system.model.rates(design).sum():.12g}"),
            "cost": float(system.model.price(design)),
        }
        for row, design in enumerate(front.kept())
    ]


def _advice(system: "NetworkSystem", result: Result, finals: Mapping[str, Any]) -> str:
    target, own, words = result.target, result.baselines["current"], result.design.in_words()
    assert own.cost is not None
    aim = (
        f"the target of {target.throughput:.6g}"
        if target.given
        else f"a throughput of {target.throughput:.6g} (about {SHARE_OF_OWN:.1%} of the scenario's own)"
    )
    figures = f"It costs {result.cost.mean:.6g}, and its throughput is {result.throughput}."
    is_own = result.design == describe(system.model.own)
    if is_own and not target.given:
        return f"No cheaper design was shown to match the throughput of the scenario's own. {figures}"
    if target.status == "met":
        rank = (
            "the cheapest design within the bounds"
            if target.enumerated and not finals["undecided"]
            else "the cheapest design found"
        )
        opening = f"{'Keep' if is_own else 'Use'} {words}: {rank} that meets {aim}, with 95% confidence."
    elif "shown" not in finals:
        outcome = "misses it" if target.status == "missed" else "is too close to call"
        opening = f"By the approximation, the best for {aim} is {words}. In simulation it {outcome}."
    elif finals["shown"]:
        opening = (
            f"The search chose {words} to meet {aim}, but the last run did not confirm it. Run again with "
            "more --customers."
        )
    else:
        mend = (
            f"Widen the bounds, or free what is fixed, first at {result.bottleneck}"
            if target.status == "missed"
            else "A larger --budget may show it"
        )
        opening = f"No design within the bounds was shown to meet {aim}. {mend}. The closest is {words}."
    if is_own:
        return f"{opening} {figures}"
    saved = 1 - result.cost.mean / own.cost.mean if own.cost.mean else 0
    change = (
        f" This one costs {abs(saved):.1%} {'less' if saved > 0 else 'more'}."
        if abs(saved) > 1e-9 and target.status == "met"
        else ""
    )
    return (
        f"{opening} {figures} The scenario's own costs {own.cost.mean:.6g}, for a throughput of "
        f"{own.throughput}.{change}"
    )
