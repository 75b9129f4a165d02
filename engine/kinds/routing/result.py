"""How the findings about a routing design are shown."""

from typing import Any

from ordinalq.engine.core.results import Result
from ordinalq.engine.core.summary import percent
from ordinalq.engine.support.documents import Block, Chart, Plot, Series

_SHOWN_JOBS = 400


class RoutingResult(Result):
    def details(self) -> list[Block]:
        found, sequence = self.findings, getattr(self.design, "sequence", None)
        exact = "" if self.exact_cost is None else f" By theory the cost is exactly {self.exact_cost:.6g}."
        blocks: list[Block] = [
            f"Over all jobs the mean wait is {self.wait}, and the mean sojourn {self.sojourn}. The "
            f"occupancies have a standard deviation of {self.occupancy_sd:.3f}.{exact}"
        ]
        if sequence:
            rest = " ... (--export writes all)" * (len(sequence) > _SHOWN_JOBS)
            jobs = " ".join(map(str, sequence[:_SHOWN_JOBS]))
            blocks.append(f"One period, with servers numbered from 0: {jobs}{rest}")
        if line := found.get("weighted_round_robin"):
            weights = ", ".join(map(str, line.weights))
            blocks.append(
                f"Smooth weighted round robin on the weights {weights} {_against(line, self.exact_cost)}"
            )
        if line := found.get("other_assignment"):
            blocks.append(f"The GA's answer for {line.rule} assignment {_against(line, self.exact_cost)}")
        if test := found.get("top_test"):
            outcome = "None was better" if test.passed else f"{test.better:,} were better on that run"
            blocks.append(
                f"Of {test.samples:,} uniform shares, {test.stable:,} were stable. {outcome}, so the answer "
                f"{'passes' if test.passed else 'fails'} the paper's test for the best 1%."
            )
        return blocks

    def plots(self) -> dict[str, Plot]:
        plots: dict[str, Plot] = {}
        sequence = getattr(self.design, "sequence", None) or []
        if lines := self.findings.get("periods"):
            ours = [line for line in lines if line.period == len(sequence)]
            series = [
                _series("best sequence found", lines, "period", "cost"),
                _series("recommended", ours, "period", "cost", "mark"),
            ]
            title = "Cost against period, with 95% intervals"
            plots["periods"] = Chart(title, "jobs in a period", "cost", series, log_x=True)
        if lines := self.findings.get("front"):
            delay = getattr(self, self.objective)
            series = [
                _series("front", lines, "occupancy_sd", "delay"),
                Series("recommended", [self.occupancy_sd], [delay.mean], "mark"),
            ]
            title = f"What even occupancy costs in {self.objective}, with 95% intervals"
            y_label = f"mean {self.objective} ({self.time_unit})"
            plots["front"] = Chart(title, "standard deviation of the occupancies", y_label, series)
        return plots


def _against(line: Any, ours: float | None) -> str:
    if line.cost is None:
        return "is unstable."
    if ours and line.exact_cost:
        saved = 1 - ours / line.exact_cost
        verdict = (
            "the same" if abs(saved) < 1e-9 else f"{100 * abs(saved):.3g}% {'less' if saved > 0 else 'more'}"
        )
        return f"costs exactly {line.exact_cost:.6g}. This design costs {verdict}."
    exact = "" if line.exact_cost is None else f" (exactly {line.exact_cost:.6g})"
    if line.gain is None or line.gain.low <= 0 <= line.gain.high:
        return f"costs {line.cost}{exact}: not distinguishable from this design."
    if line.gain.high < 0:
        return f"costs {line.cost}{exact}. This design costs {percent(line.gain.negated())} more."
    return f"costs {line.cost}{exact}. This design saves {percent(line.gain)} of that."


def _series(label: str, lines: list[Any], x: str, y: str, style: Any = "line") -> Series:
    values = [line[y] for line in lines]
    means, errors = [each.mean for each in values], [each.margin for each in values]
    return Series(label, [line[x] for line in lines], means, style, errors)
