"""Where a design lies against its ranges and its linear bounds."""

import numpy as np

from ordinalq.engine.kinds.custom.keys import CustomKeys
from ordinalq.engine.kinds.custom.spaces import CustomSpace
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.documents import listed
from ordinalq.engine.support.errors import some

_NEAR = 0.005  # of a real's range: a noisy search seldom lands on the very end
_NAMED = 6


def range_ends(space: CustomSpace, design: Floats) -> dict[str, str]:
    """By variable, "low" or "high". One with two values or fewer is always at an end, and is left out."""
    layout, positions = space.layout, space.positions(design)
    has_inside = ~layout.is_choice & (layout.high - layout.low > layout.step)
    at_low = np.where(layout.step > 0, design == layout.low, positions <= _NEAR)
    at_high = np.where(layout.step > 0, design == layout.high, positions >= 1 - _NEAR)
    columns = np.flatnonzero(has_inside & (at_low | at_high))
    return {layout.names[column]: "low" if at_low[column] else "high" for column in columns}


def range_warning(ends: dict[str, str]) -> str:
    parts = [f"{name} is at the {end} end of its range" for name, end in list(ends.items())[:_NAMED]]
    parts += [f"{len(ends) - _NAMED} more are at an end"] * (len(ends) > _NAMED)
    return (
        f"The best design may lie beyond the ranges: {listed(parts)}. If a variable can go further, widen "
        "its range and search again."
    )


def binding_notes(keys: CustomKeys, space: CustomSpace, design: Floats) -> list[str]:
    """For each bound that leaves no room for one more step."""
    layout, notes = space.layout, []
    grain = np.where(layout.step > 0, 0.999 * layout.step, _NEAR * (layout.high - layout.low))
    for bound, weights in zip(keys.bounds, space.bounds.weights, strict=True):
        total, steps = float(weights @ design), (np.abs(weights) * grain)[(weights != 0) & space.is_free]
        room = min(abs(total - limit) for limit in (bound.min, bound.max) if limit is not None)
        if bound.min != bound.max and len(steps) and room <= steps.min():
            notes.append(
                f"A bound holds the design back: {bound.formula} is {total:.6g}, and must be {bound}. With "
                "more room, a better design may exist."
            )
    return notes


def outside_notes(keys: CustomKeys, space: CustomSpace, design: Floats) -> list[str]:
    layout = space.layout
    astray = (design < layout.low) | (design > layout.high)
    astray |= (layout.step > 0) & ((design - layout.low) % np.maximum(layout.step, 1) != 0)
    names = [name for name, is_astray in zip(layout.names, astray, strict=True) if is_astray]
    past = zip(keys.bounds, space.bounds.overshoot(design[None])[0], strict=True)
    parts = [f"the range of {some(names)}"] * bool(names) + [
        f"the bound on {each.formula}" for each, by in past if by
    ]
    return [f"This design lies outside {listed(parts)}, so a search would not advise it."] if parts else []
