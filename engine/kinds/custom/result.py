"""How the result of a user's own simulator is shown."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar, cast

from ordinalq.engine.core.results import Result
from ordinalq.engine.kinds.custom import plots
from ordinalq.engine.kinds.custom.advice import limits_of
from ordinalq.engine.kinds.custom.designs import CustomDesign, spelled
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.support.documents import Block, Heading, Picture, Plot, Rows, shortened
from ordinalq.engine.support.errors import some

_SHOWN_OUTPUTS, _LONGEST_CELL = 30, 60
_WHOLE_TITLE = 18  # letters. The picture may have to cut a longer name, or lack a font for it
_METRIC_NAME = re.compile(r"\w[\w -]{0,99}", re.ASCII)  # MLflow refuses most other letters


class CustomResult(Result):
    led_by_cost: ClassVar[bool] = False
    nested_findings: ClassVar[tuple[str, ...]] = ("effects",)
    has_funnel: ClassVar[bool] = False  # it shows ratios of costs

    @property
    def gain(self) -> Estimate | None:
        """The gain over the current design."""
        return self.baselines["current"].gain if self.baselines else None

    @property
    def headline(self) -> str:
        answer = f"With {self.design.in_words()}, the mean {self.objective} is {self.cost.with_ends()}."
        return self.advice or "\n\n".join([*self.warnings, answer])

    @property
    def caption(self) -> str:
        each = " of each design, on the same seeds" * bool(self.baselines)
        fresh = " The search saw none of these seeds." * bool(self.search)
        return f"Means and 95% intervals from {self.customers:,} calls{each}.{fresh}"

    def __repr__(self) -> str:
        return f"<Result: {shortened(str(self.design), 200)}, {self.objective} {self.cost.with_ends()}>"

    def details(self) -> list[Block]:
        return [self._values(), *self._outputs(), *self._targets()]

    def target_blocks(self) -> list[Block]:
        return []  # they are among the details

    def search_lines(self) -> list[str]:
        if self.search is None:
            return []
        calls, searched = self.search["calls"], self.search["customers"]
        return [
            f"{calls:,} calls of a budget of {self.search['budget']:,}: {searched:,} to search, and "
            f"{calls - searched:,} to judge."
        ]

    def figures(self) -> dict[str, float]:
        named = [name for name in self.outputs if _METRIC_NAME.fullmatch(name)][:_SHOWN_OUTPUTS]
        figures = {f"outputs/{name}": self.outputs[name].mean for name in named}
        if self.baselines and (difference := self.baselines["current"].difference):
            figures["versus/current/difference"] = difference.mean
        return figures | ({"search_calls": self.search["calls"]} if self.search else {})

    def plots(self) -> dict[str, Plot]:
        drawn = {
            "cost": plots.against_current(self),
            "effects": plots.effects(self),
            "checks": plots.checks(self),
        }
        return {name: plot for name, plot in drawn.items() if plot}

    def report_blocks(self, pictures: Mapping[str, Picture]) -> list[Block]:
        blocks: list[Block] = [pictures["cost"]] if "cost" in pictures else []
        blocks += [Heading("The design"), self._values(), Heading("What it gives"), *self._outputs()]
        blocks += [*self._targets(), self.caption]
        if "effects" in pictures:
            blocks += [Heading("What each variable does"), self._about_effects(), pictures["effects"]]
            names = [effect.variable for effect in self.effects]
            if not all(name.isascii() and len(name) <= _WHOLE_TITLE for name in names):
                blocks.append(
                    "In order: " + "; ".join(f"#{at} {name}" for at, name in enumerate(names, 1)) + "."
                )
        if self.search:
            steps = [each for each in self.steps if each.calls or each.name == "screening"]
            rows = [[each.name, f"{each.designs:,}", f"{each.calls:,}"] for each in steps]
            blocks += [
                Heading("How it was found"),
                *self.search_lines(),
                Rows([["step", "designs", "calls"], *rows]),
                "Screening runs on the surrogate, so it needs no calls.",
            ]
        if "checks" in pictures:
            blocks += [self._about_checks(), pictures["checks"]]
        return blocks

    @property
    def _chosen(self) -> dict[str, Any]:
        return cast(CustomDesign, self.design).values

    def _about_effects(self) -> str:
        drawn = {effect.variable for effect in self.effects}
        or_misses = ", or is expected to miss a target" * bool(self.targets)
        others = [name for name in self._chosen if name not in drawn]
        return (
            f"How the mean {self.objective} would change if one variable of the search's best design moved, "
            "and the others stayed. The largest effects come first. These are the surrogate's estimates, "
            f"{'and a move may miss a target, ' * bool(self.targets)}so check a move with simulate."
            + f" A cross marks a move that breaks a bound{or_misses}." * any(map(plots.barred, self.effects))
            + (f" The surrogate has seen too few values of {some(others)} to draw any." if others else "")
        )

    def _about_checks(self) -> str:
        surrogate = (self.search["surrogate"] if self.search else None) or {}
        rank = surrogate.get("rank_correlation")
        wild = len(self.checks) - len(plots.drawn_checks(self))
        return (
            "Each point is a design: what the surrogate expected before it was called, and what the calls "
            "gave. Their noise scatters the points too. The surrogate only chose what to try, so the "
            "answer's intervals do not rest on it."
            + ("" if rank is None else f" Its rank correlation is {rank:.2f}.")
            + f" In {wild} of {len(self.checks)} cases it was too far off to be drawn." * (wild > 0)
        )

    def _designs(self) -> dict[str, Any]:
        """By title: this result, and the current design's line if that is another design."""
        line = self.baselines.get("current")
        if line is None or self.current == self._chosen:
            return {"current" if line else "recommended" if self.advice else "this design": self}
        return {"recommended": self, "current": line}

    def _values(self) -> Rows:
        titles = list(self._designs())
        designs = [self._chosen, self.findings.get("current", {})][: len(titles)]
        rows = [
            [name, *(shortened(spelled(each[name]), _LONGEST_CELL) for each in designs)]
            for name in designs[0]
        ]
        return Rows([["variable", *titles], *rows])

    def _outputs(self) -> list[Block]:
        designs, aim = self._designs(), " (maximized)" if self.maximized else " (minimized)"
        rows = [
            [
                shortened(name, _LONGEST_CELL) + aim * (name == self.objective and bool(self.search)),
                *(
                    each.outputs[name].with_ends() if name in each.outputs else ""
                    for each in designs.values()
                ),
            ]
            for name in list(self.outputs)[:_SHOWN_OUTPUTS]
        ]
        more = len(self.outputs) - len(rows)
        return [Rows([["output", *designs], *rows]), *[f"The JSON has {more:,} more outputs."] * (more > 0)]

    def _targets(self) -> list[Block]:
        designs = self._designs()
        rows = [
            [
                target.station,
                limits_of(target),
                *(each.targets[at].status if each.targets else "" for each in designs.values()),
            ]
            for at, target in enumerate(self.targets)
        ]
        return [Rows([["target", "its mean must be", *designs], *rows], text_columns=2)] if rows else []
