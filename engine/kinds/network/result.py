"""How the findings about a network are shown."""

from typing import Any, ClassVar

import networkx as nx

from ordinalq.engine.core.results import Result
from ordinalq.engine.support.documents import Block, Chart, Contour, Drawing, Node, Plot, Rows, Series

_SHOWN_POINTS = 10
_CURVES = {"hypervolume": "by the approximation", "hypervolume_corrected": "by the corrected one"}


class NetworkResult(Result):
    led_by_cost: ClassVar[bool] = False

    @property
    def headline(self) -> str:
        return self.advice or f"With {self.design.in_words()}, the throughput is {self.throughput}."

    def __repr__(self) -> str:
        return f"<Result: {self.design.in_words()}, throughput {self.throughput}>"

    def details(self) -> list[Block]:
        designs: dict[str, Any] = {"this design": self}
        if "current" in self.baselines:
            designs["the scenario's own"] = self.baselines["current"]
        rows = [
            [name, each.bottleneck, f"{each.cost.mean:.6g}", str(each.throughput), _approximation(each)]
            for name, each in designs.items()
        ]
        blocks: list[Block] = [Rows([["", "bottleneck", "cost", "throughput", "approximation"], *rows], 2)]
        if front := self.findings.get("front"):
            rows = []
            for point in _best_buys(front):
                totals = [str(point.total_capacity), f"{point.total_rate:.5g}", f"{point.cost:.6g}"]
                rows.append([*totals, str(point.throughput), _approximation(point)])
            blocks += [
                f"Of the front's {len(front)} designs (--json has all), these give the most for their cost:",
                Rows([["total capacity", "total rate", "cost", "throughput", "approximation"], *rows], 0),
            ]
        return blocks

    def plots(self) -> dict[str, Plot]:
        plots: dict[str, Plot] = {"network": self._drawing()}
        if front := self.findings.get("front"):
            plots |= {"front": self._front(front), "hypervolume": self._progress()}
        return plots

    def _front(self, front: list[Any]) -> Plot:
        design: Any = self.design
        axes = {
            "total capacity": ([point.total_capacity for point in front], sum(design.capacities)),
            "total rate": ([point.total_rate for point in front], sum(design.rates)),
        }
        heights, label = [point.throughput.mean for point in front], f"throughput (jobs a {self.time_unit})"
        varied = [name for name, (values, _) in axes.items() if len(set(values)) > 1]
        if len(varied) == 2:
            (x, our_x), (y, our_y) = axes.values()
            title = "Simulated throughput over the front: the most within each pair of totals"
            chart = Chart(title, varied[0], varied[1], [Series("recommended", [our_x], [our_y], "mark")])
            return Contour(chart, Series("a design of the front", x, y), heights, label)
        name = next(iter(varied), "total capacity")
        x, our_x = axes[name]
        series = [
            Series("simulated", x, heights, errors=[point.throughput.half_width for point in front]),
            Series("approximation", x, [point.approximation for point in front]),
            Series("recommended", [our_x], [self.throughput.mean], "mark"),
            Series("target", [], [self.target.throughput], "level"),
        ]
        return Chart("Throughput over the front, with 95% intervals", name, label, series)

    def _progress(self) -> Chart:
        series, done = [], 0
        for name, curve in self.generations.items():
            series.append(Series(_CURVES[name], range(done + 1, done + len(curve) + 1), curve))
            done += len(curve)
        series.append(Series("the reported front, simulated", [], [self.hypervolume], "level"))
        return Chart("Hypervolume by generation", "generation", "share of the box that is dominated", series)

    def _drawing(self) -> Drawing:
        graph = nx.empty_graph(len(self.stations), nx.DiGraph)
        graph.add_weighted_edges_from(self.routes)
        layers = {at: depth for depth, layer in enumerate(nx.topological_generations(graph)) for at in layer}
        settings = self.design.by_station()
        nodes = []
        for at, station in enumerate(self.stations):
            busy, inflow = station.utilization.mean, self.arrival_rates[at]
            caption = f"{settings['capacity'][at]} @ {float(settings['rate'][at]):.4g}\n{busy:.0%} busy"
            mark = "bottleneck" if station.name == self.bottleneck else ""
            arriving = f"{inflow:.3g}" if inflow else ""
            nodes.append(Node(station.name, caption, layers[at], busy, arriving, mark))
        arrows = [(start, end, "" if share == 1 else f"{share:.2g}") for start, end, share in self.routes]
        legend = (
            "Each station has its capacity @ its rate. The bottleneck is the one that serves for the "
            "largest share of the time."
        )
        return Drawing("The network and its bottleneck", legend, nodes, arrows)


def _approximation(point: Any) -> str:
    return f"{point.approximation:.4g}" + ("" if point.converged else " (not converged)")


def _best_buys(front: list[Any]) -> list[Any]:
    """Designs that no cheaper one matches, evenly spaced in throughput."""
    steps: list[Any] = []
    for point in sorted(front, key=lambda point: (point.cost, -point.throughput.mean)):
        if not steps or point.throughput.mean > steps[-1].throughput.mean:
            steps.append(point)
    low, high = steps[0].throughput.mean, steps[-1].throughput.mean
    levels = [low + 0.995 * (high - low) * number / (_SHOWN_POINTS - 1) for number in range(_SHOWN_POINTS)]
    firsts = {
        next(at for at, point in enumerate(steps) if point.throughput.mean >= level) for level in levels
    }
    return [steps[at] for at in sorted(firsts)]
