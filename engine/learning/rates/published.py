"""The thesis's random search with Kiefer-Wolfowitz steps (section 5.2).

As in its experiments, a point is the mean service time of one server, or the two rates of the loop.
"""

import math

import numpy as np

from ordinalq.engine.learning.protocol import Method
from ordinalq.engine.learning.rates.experience import Batches
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.formats import Json

# Our copy lacks the first three. The temperature, a share of the least cost seen, fits its table 5.2.
TEMPERATURE, FIRST_CUSTOMERS, STEPS_AFTER, RANDOM_SHARE = 0.05, 10, 50, 0.25


class RandomSearch(Method):
    def __init__(self, seen: Batches) -> None:
        self._seen, self._power = seen, 1 if seen.problem.population else -1
        self._low, self._high = np.sort(seen.problem.bounds**self._power, axis=0)
        # `probes` are the costs on both sides of the point `chosen`, while a step is under way.
        self.memory = {"iteration": 0, "points": [], "chosen": None, "probes": None}

    def propose(self, rng: np.random.Generator, number: int) -> Json:
        memory = self.memory
        if number == 1:
            memory["points"] = self._all_points()
        if memory["probes"] is None:
            self._begin_iteration(rng)
        elif len(memory["probes"]) == 2 * len(self._low):
            self._end_step(rng)
        point = memory["points"][memory["chosen"]]
        place, customers = np.array(point["at"]), math.isqrt(point["customers"]) + 1
        if memory["probes"] is not None:
            axis, side = divmod(len(memory["probes"]), 2)
            place[axis] += point["v"] * (-1) ** side
        elif not point["customers"]:
            customers = int(FIRST_CUSTOMERS + math.sqrt(memory["iteration"]))
        rates = np.clip(place**self._power, *self._seen.problem.bounds)
        return {"rates": rates.tolist(), "customers": customers}

    def note(self, asked: Json, done: Json, cost: float) -> None:
        if not np.allclose(done["rates"], asked["rates"], rtol=0.02, atol=0):  # a real machine may round
            return
        if self.memory["probes"] is not None:
            self.memory["probes"].append(cost)
        else:
            _pool(self.memory["points"][self.memory["chosen"]], self._seen.rows[-1][1], cost)

    def _all_points(self) -> list[Json]:
        known: dict[tuple[float, ...], Json] = {}
        for rates, customers, sojourn in self._seen.rows:
            if self._within(place := np.array(rates) ** self._power):
                cost = float(self._seen.problem.cost(np.array(rates), sojourn))
                _pool(known.setdefault(tuple(rates), _point(place, 1, 1)), customers, cost)
        return list(known.values())

    def _within(self, place: Floats) -> bool:
        return bool(((self._low * (1 - 1e-12) <= place) & (place <= self._high * (1 + 1e-12))).all())

    def _begin_iteration(self, rng: np.random.Generator) -> None:
        memory = self.memory
        memory["points"] = points = [point for point in memory["points"] if point["customers"]]
        memory["iteration"] = iteration = memory["iteration"] + 1
        grows = math.isqrt(iteration) ** 2 == iteration
        if not points or (grows and (iteration < STEPS_AFTER or rng.random() < RANDOM_SHARE)):
            return self._add(rng.uniform(self._low, self._high), 1, 1)
        costs = np.array([point["cost"] for point in points])
        # Equation 5.6, with the sign that favours a low cost.
        heat = TEMPERATURE * (abs(costs.min()) or 1) / math.sqrt(math.log(iteration + 1))
        weights = np.exp((costs.min() - costs) / heat)
        memory["chosen"] = int(rng.choice(len(points), p=weights / weights.sum()))
        if grows:
            point = points[memory["chosen"]]
            if all(self._within(np.array(point["at"]) + side * point["v"]) for side in (1, -1)):
                memory["probes"] = []
            else:
                self._fail(point, rng)

    def _end_step(self, rng: np.random.Generator) -> None:
        point, probes = self.memory["points"][self.memory["chosen"]], np.array(self.memory["probes"])
        place = point["at"] - point["u"] * (probes[::2] - probes[1::2]) / (2 * point["v"])
        self.memory["probes"] = None
        if self._within(place):
            self._add(place, *_next_gains(point))
        else:
            self._fail(point, rng)

    def _fail(self, point: Json, rng: np.random.Generator) -> None:
        """Equation 5.8: a step that leaves the bounds gives way to a random point. The next is shorter."""
        point["u"], point["v"] = _next_gains(point)
        self._add(rng.uniform(self._low, self._high), 1, 1)

    def _add(self, place: Floats, u: float, v: float) -> None:
        self.memory["chosen"] = len(self.memory["points"])
        self.memory["points"].append(_point(place, u, v))

    def answer(self, rng: np.random.Generator) -> Json:
        """The least cost among the points that were well tried."""
        if not (points := self._all_points()):
            return self._seen.report(self._seen.problem.bounds[1])
        most = max(point["customers"] for point in points)
        well_tried = (point for point in points if point["customers"] >= most / 10)
        best = min(well_tried, key=lambda point: point["cost"])
        return self._seen.report(np.array(best["at"]) ** self._power)


def _point(place: Floats, u: float, v: float) -> Json:
    return {"at": place.tolist(), "u": u, "v": v, "customers": 0, "cost": 0.0}


def _pool(point: Json, customers: int, cost: float) -> None:
    point["customers"] += customers
    point["cost"] += (cost - point["cost"]) * customers / point["customers"]


def _next_gains(point: Json) -> tuple[float, float]:
    """Equation 5.7."""
    return 1 / (1 / point["u"] + 1), (1 / point["v"] ** 3 + 1) ** (-1 / 3)
