"""The models that the docs report on. The search was not tuned on them."""

# ruff: noqa: RUF012
from itertools import product

import numpy as np
from scipy import optimize, special, stats

from .model import Model, numbered, span


def _polished(cost, starts, ranges, slack=None, slope=None):
    """The best of the local optima from these starts. No entry of `slack` may be negative."""
    rules = {"type": "ineq", "fun": slack} if slack else ()
    options = {"ftol": 1e-11, "maxiter": 300}
    found = [
        optimize.minimize(
            cost, start, method="SLSQP", jac=slope, bounds=ranges, constraints=rules, options=options
        )
        for start in starts
    ]
    return min((each for each in found if each.success), key=lambda each: each.fun).x


class HedgedRequests(Model):
    """When to send a second and a third copy of a slow request, with a target for the load."""

    budget, prices = 200, {"copies": 63}
    keys = {
        "variables": numbered("delay", [span(2.0, 2000.0, log=True)] * 2),
        "minimize": "latency",
        "targets": {"copies": {"max": 1.3}},
    }
    stalls, median, spread = 0.2, np.array([20, 160]), np.array([0.4, 1.0])

    def simulate(self, design, rng):
        kind, sent = (rng.random((300, 3)) < self.stalls).astype(int), np.cumsum([0, *design])
        back = sent + self.median[kind] * np.exp(self.spread[kind] * rng.standard_normal((300, 3)))
        first = back.min(axis=1)
        return {"latency": first.mean(), "copies": (first[:, None] > sent).sum() / 300}

    def _unanswered(self, times, sent):
        ages = np.maximum(np.subtract.outer(times, sent), 1e-9)[..., None]
        chances = special.ndtr(np.log(self.median / ages) / self.spread) @ [1 - self.stalls, self.stalls]
        return chances.prod(axis=1)

    def mean(self, design):
        sent, (logs, step) = np.cumsum([0, *design]), np.linspace(-12, 10, 1200, retstep=True)
        latency = step * np.exp(logs) @ self._unanswered(np.exp(logs), sent)
        return {"latency": latency, "copies": self._unanswered(sent, sent).sum()}

    def solve(self):
        def output(name, logs):
            return self.mean(np.exp(logs))[name]

        logs = _polished(
            lambda logs: output("latency", logs),
            [np.log([40, 40])],
            [np.log([2, 2000])] * 2,
            lambda logs: 1.3 - output("copies", logs),
        )
        return np.exp(logs)


class PooledTests(Model):
    """Samples are tested in pools, then in groups, then singly. Pooling dilutes them, so some are missed."""

    budget, prices = 300, {"missed": 0.55}
    keys = {
        "variables": {
            "groups": span(2, 16),
            "size": span(2, 24),
            **numbered("assay", [["strip", "lamp", "pcr", "digital"]] * 2),
        },
        "minimize": "cost",
        "targets": {"missed": {"max": 1.2}},
        "current": {"groups": 4, "size": 4, "assay1": "pcr", "assay2": "pcr"},
    }
    assays = {"strip": (6, 12), "lamp": (11, 40), "pcr": (20, 110), "digital": (38, 300)}  # price, potency
    people, prevalence, swab, single = 6000, 0.012, 4, 20

    def simulate(self, design, rng):
        groups, size, *assays = design
        (first, on_pool), (second, on_group) = (self.assays[name] for name in assays)
        ill = rng.binomial(size, self.prevalence, (self.people // (groups * size), groups))
        pools = rng.exponential(size=len(ill)) < on_pool * ill.mean(axis=1) / size
        found = pools[:, None] & (rng.exponential(size=ill.shape) < on_group * ill / size)
        cost = first / groups / size + second * pools.mean() / size + self.single * found.mean()
        return {"cost": self.swab + cost, "missed": 1000 * (ill * ~found).mean() / size}

    def mean(self, design):
        """By the generating function of the number of ill people."""
        groups, size, *assays = design
        (first, on_pool), (second, on_group) = (self.assays[name] for name in assays)
        pool, group, ill = np.exp(-on_pool / groups / size), np.exp(-on_group / size), self.prevalence

        def hidden(chance, count):
            return (1 - ill + ill * chance) ** count

        def both_positive(own):
            rest = hidden(pool, (groups - 1) * size)
            return 1 - own(group) - rest * (own(pool) - own(pool * group))

        retested = both_positive(lambda chance: hidden(chance, size))
        caught = both_positive(lambda chance: chance * hidden(chance, size - 1))
        pools = 1 - hidden(pool, groups * size)
        cost = first / groups / size + second * pools / size + self.single * retested
        return {"cost": self.swab + cost, "missed": 1000 * ill * (1 - caught)}

    def solve(self):
        groups, sizes = np.mgrid[2:17, 2:25].reshape(2, -1)

        def best_with(assays):
            costs = self.penalized(self.mean([groups, sizes, *assays]))
            return costs.min(), groups[costs.argmin()], sizes[costs.argmin()], *assays

        return min(map(best_with, product(self.assays, repeat=2)))[1:]


class Coating(Model):
    """Five films on glass should reflect green and pass the rest. It has many valleys and no noise."""

    budget, is_noisy = 400, False
    keys = {"variables": numbered("film", [span(10.0, 260.0)] * 5), "maximize": "sorted"}
    indices = (1.52, 2.35, 1.38, 2.1, 1.46, 2.35, 1)  # from the glass to the air
    waves = np.linspace(420, 700, 15)
    green = (waves > 490) & (waves < 590)

    def simulate(self, design, rng):
        return self.mean(design)

    def mean(self, design):
        """Rouard's recursion for the amplitude that is reflected."""
        faces = -np.diff(self.indices) / np.add(self.indices[1:], self.indices[:-1])
        back = faces[0]
        for film, index, face in zip(design, self.indices[1:-1], faces[1:], strict=True):
            back = back * np.exp(-4j * np.pi * index * np.divide.outer(film, self.waves))
            back = (face + back) / (1 + face * back)
        return 0.5 + abs(back) ** 2 @ np.where(self.green, 0.5 / self.green.sum(), -0.5 / (~self.green).sum())

    def solve(self):
        """A grid, and a climb from each of its highest points."""
        grid = np.linspace(0.2, 2.5, 8)
        scores = self.mean(np.ix_(*[100 * grid] * 5))
        starts = grid[np.transpose(np.unravel_index(np.argsort(-scores, axis=None)[:6], scores.shape))]
        return 100 * _polished(lambda films: -self.mean(100 * films), starts, [(0.1, 2.6)] * 5)


class Checkpoints(Model):
    """After which of 90 tasks to save a job that crashes now and then. The size of its state jumps about."""

    budget = 500
    keys = {"variables": numbered("after", [span(1, 89)] * 6), "minimize": "hours"}
    tasks, crashes, restart, jobs = np.arange(91), 0.045, 1.5, 25
    done = np.append(0, (1 + 0.7 * np.cos(tasks[1:] / 16)).cumsum())
    saving = (0.3 + 0.25 * (tasks * 5 % 13) + 1.2 * np.sin(tasks / 5) ** 2) * (tasks < 90)

    def _lengths(self, design):
        stops = np.unique([0, *design, 90])
        return np.diff(self.done[stops]) + self.saving[stops[1:]]

    def _hours(self, lengths):
        return (1 / self.crashes + self.restart) * np.expm1(self.crashes * lengths)

    def simulate(self, design, rng):
        left, hours = np.tile(self._lengths(design), self.jobs), 0
        while len(left):
            lives = rng.exponential(1 / self.crashes, (8, len(left)))
            crashed = np.logical_and.accumulate(lives < left)
            hours += (lives + self.restart)[crashed].sum() + left[~crashed[-1]].sum()
            left = left[crashed[-1]]
        return hours / self.jobs

    def mean(self, design):
        return self._hours(self._lengths(design)).sum()

    def solve(self):
        """The shortest path of seven legs."""
        legs = self._hours(self.done - self.done[:, None] + self.saving)
        legs[np.tril_indices(91)] = np.inf
        hours, paths = legs[0], self.tasks[:, None]
        for _ in range(6):
            ways = hours[:, None] + legs
            hours, paths = ways.min(axis=0), np.column_stack([paths[ways.argmin(axis=0)], self.tasks])
        return paths[90, :-1]


class Reactors(Model):
    """Three stirred tanks in series make a product that decays. What is not product sells for less."""

    budget = 500
    keys = {
        "variables": {
            **numbered("kelvin", [span(310.0, 420.0)] * 3),
            **numbered("hours", [span(0.05, 12.0, log=True)] * 3),
            "catalyst": ["nickel", "copper", "platinum"],
        },
        "maximize": "profit",
        "current": {**numbered("kelvin", [350.0] * 3), **numbered("hours", [1.0] * 3), "catalyst": "nickel"},
    }
    catalysts = {  # the rates of making and of decay at 350 K, their activation temperatures, and the price
        "nickel": (1.0, 0.1, 5000, 8000, 2),
        "copper": (0.3, 0.07, 7500, 6500, 3),
        "platinum": (3.0, 0.22, 4500, 9500, 9),
    }
    rent, batches = np.array([0.7, 1.6, 1.0]), 12

    def _profits(self, design, drift, activity):
        making, decay, to_make, to_decay, price = self.catalysts[design[6]]
        feed, made = 1, 0
        for kelvin, hours in zip(design[:3], design[3:6], strict=True):
            heat = 1 / 350 - 1 / (kelvin + 5 * drift)
            left = feed / (1 + hours * making * np.exp(to_make * heat + 0.35 * activity))
            feed, made = left, (made + feed - left) / (1 + hours * decay * np.exp(to_decay * heat))
        return 150 * made + 50 * (1 - made) - price - self.rent @ design[3:6] - 0.02 * (sum(design[:3]) - 900)

    def simulate(self, design, rng):
        return self._profits(design, *rng.standard_normal((2, self.batches))).mean()

    def mean(self, design):
        nodes, weights = special.roots_hermitenorm(9)
        return weights @ self._profits(design, nodes[:, None], nodes) @ weights / (2 * np.pi)

    def solve(self):
        def best_with(catalyst):
            def design(point):
                return *(20 * point[:3]), *np.exp(point[3:]), catalyst

            ranges = [(15.5, 21)] * 3 + [np.log([0.05, 12])] * 3
            return design(_polished(lambda point: -self.mean(design(point)), [[17.5] * 3 + [0] * 3], ranges))

        return max(map(best_with, self.catalysts), key=self.mean)


class GreenWave(Model):
    """The cycle of eight signals on a two-way road, and when each turns green, in hundredths of the cycle."""

    budget = 700
    keys = {
        "variables": {"cycle": span(40, 120), **numbered("offset", [span(0, 99)] * 7)},
        "minimize": "seconds",
    }
    drive, dawdle, cars = np.array([21, 34, 17, 43, 26, 30, 14]), 5, 40
    flows = np.array([0.62, 0.38])  # out and back

    def _green(self, cycle):
        return 3 * cycle // 5 - 5

    def _fixed(self, cycle):
        """The drive, and the queues of side streets, which overflow when the cycle is short."""
        return (self.drive + self.dawdle).sum() + 0.5 * cycle + 900 / (cycle - 28)

    def _waits(self, arrivals, cycle):
        phases = arrivals % cycle
        return (cycle - phases) * (phases >= self._green(cycle))

    def _lags(self, design):
        return np.diff(np.array([0, *design[1:]]) * design[0] // 100)

    def simulate(self, design, rng):
        cycle, shape = design[0], (2, self.cars, 7)
        arrivals = rng.integers(self._green(cycle), size=shape) + self.drive + rng.poisson(self.dawdle, shape)
        waits = self._waits(arrivals - np.outer([1, -1], self._lags(design))[:, None], cycle)
        return self._fixed(cycle) + self.flows @ waits.sum(axis=(1, 2)) / self.cars

    def _by_lag(self, cycle):
        """The mean wait on each link, for each lag between its two signals."""
        green, lags = self._green(cycle), np.arange(cycle)
        chances = np.convolve(np.ones(green) / green, stats.poisson.pmf(np.arange(30), self.dawdle))
        waits = self._waits(lags[:, None] + np.arange(len(chances)), cycle) @ chances
        out, back = (waits[(self.drive[:, None] + way * lags) % cycle] for way in (-1, 1))
        return self.flows[0] * out + self.flows[1] * back

    def mean(self, design):
        cycle = design[0]
        return self._fixed(cycle) + self._by_lag(cycle)[range(7), self._lags(design) % cycle].sum()

    def solve(self):
        """Each link has its own best lag. Hundredths can spell every second of a cycle of up to 100."""
        cycle = min(range(40, 121), key=lambda each: self._fixed(each) + self._by_lag(each).min(axis=1).sum())
        seconds = self._by_lag(cycle).argmin(axis=1).cumsum() % cycle
        return cycle, *-(-100 * seconds // cycle)


class Uplinks(Model):
    """The powers of ten radios that fade and disturb one another, with targets for voice and for data."""

    budget, prices = 800, {"voice": 2200, "data": 1100}
    keys = {
        "variables": numbered("power", [span(0.1, 100.0, log=True)] * 10),
        "minimize": "energy",
        "targets": {"voice": {"min": 0.92}, "data": {"min": 0.8}},
        "current": numbered("power", [10.0] * 10),
    }
    idle, slots = 350, 80
    hiss = np.array([0.04, 0.5, 0.15, 0.9, 0.1, 2.4, 0.5, 0.03, 1.2, 0.25])  # over the radio's own gain
    apart = abs(np.subtract.outer(*[np.array([0, 3, 5, 9, 1, 2, 4, 6, 7, 8])] * 2))
    leak = 0.035 * np.sqrt(hiss)[:, None] * (apart > 0) / np.maximum(apart, 1) ** 1.5

    def _outputs(self, powers, heard):
        """A lost packet is sent once more."""
        return {
            "energy": self.idle + powers @ (2 - heard),
            "voice": heard[:4].mean(),
            "data": heard[4:].mean(),
        }

    def simulate(self, design, rng):
        powers, fading = np.array(design), rng.exponential(size=(self.slots, 10, 10))
        heard = powers * fading.diagonal(axis1=1, axis2=2) > self.hiss + (fading * self.leak) @ powers
        return self._outputs(powers, heard.mean(axis=0))

    def mean(self, design):
        powers = np.array(design)
        heard = np.exp(-self.hiss / powers) / (1 + self.leak * powers / powers[:, None]).prod(axis=1)
        return self._outputs(powers, heard)

    def solve(self):
        def slack(logs):
            outputs = self.mean(np.exp(logs))
            return [outputs[name] - limit["min"] for name, limit in self.keys["targets"].items()]

        def energy(logs):
            return np.log(self.mean(np.exp(logs))["energy"])

        return np.exp(_polished(energy, [np.ones(10)], [np.log([0.1, 100])] * 10, slack))


class Reservoir(Model):
    """The level to keep in each month. The turbines take what is above it, and what overflows is lost."""

    budget = 600
    keys = {
        "variables": numbered("keep", [span(0, 100)] * 12),
        "maximize": "income",
        "current": numbered("keep", [50] * 12),
    }
    inflow = np.array([8, 9, 16, 34, 46, 30, 14, 8, 7, 12, 16, 11])
    price = np.array([1.5, 1.35, 1.1, 0.8, 0.65, 0.8, 1.1, 1.3, 1.0, 0.9, 1.15, 1.45])
    full, start, turbines, shape, years = 100, 60, 45, 3, 8

    def _worth(self, kept):
        """Of a month's lake to boats and fish, less the harm to its banks when it is high."""
        return 0.5 * kept - 0.0048 * kept**2

    def _kept(self, levels, rule):
        return np.clip(rule, levels - self.turbines, levels)

    def simulate(self, design, rng):
        inflows = rng.negative_binomial(self.shape, self.shape / (self.shape + self.inflow), (self.years, 12))
        kept, income = self.start, 0
        for rule, inflow, price in zip(design, inflows.T, self.price, strict=True):
            levels = np.minimum(kept + inflow, self.full)
            kept = self._kept(levels, rule)
            income += price * (levels - kept) + self._worth(kept)
        return (income + kept).mean()

    def _backwards(self, rules=None):
        """Dynamic programming. Values are concave, so the best policy keeps a level in each month."""
        levels, found = np.arange(self.full + 1), []
        chances = stats.nbinom.pmf(levels, self.shape, self.shape / (self.shape + self.inflow[:, None]))
        values, filled = levels, np.minimum(levels[:, None] + levels, self.full)
        for month in reversed(range(12)):
            keeping = values + self._worth(levels) - self.price[month] * levels
            found.insert(0, rules[month] if rules else keeping.argmax())
            values = self.price[month] * levels + keeping[self._kept(levels, found[0])]
            values = values[-1] + (values[filled] - values[-1]) @ chances[month]
        return values[self.start], found

    def mean(self, design):
        return self._backwards(design)[0]

    def solve(self):
        return self._backwards()[1]


class LeakSurvey(Model):
    """Hours of listening at 20 posts for leaks in a main, from a fixed total. It ignores its seed."""

    budget, ignores_seed = 1000, True
    keys = {
        "variables": numbered("hours", [span(0.0, 12.0)] * 20),
        "maximize": "saved",
        "bounds": [{"sum": numbered("hours", [1] * 20), "max": 60}],
        "current": numbered("hours", [3.0] * 20),
    }
    places = np.linspace(0, 19, 58)
    leaks = 8 * np.exp(1.1 * np.sin(places / 1.7) + 0.6 * np.cos(places * 1.3))
    quiet = 0.25 + 0.08 * (np.arange(20) * 3 % 7)
    hearing = quiet * np.exp(-abs(places[:, None] - np.arange(20)) / 0.9)

    def simulate(self, design, rng):
        """Each leak wastes a lognormal flow, with a mean of 1."""
        heard = rng.binomial(rng.poisson(self.leaks), -np.expm1(-self.hearing @ design))
        return rng.lognormal(-0.32, 0.8, heard.sum()).sum()

    def mean(self, design):
        return self.leaks @ -np.expm1(-self.hearing @ design)

    def solve(self):
        """The mean is concave."""
        return _polished(
            lambda hours: -self.mean(hours),
            [np.full(20, 3.0)],
            [(0, 12)] * 20,
            lambda hours: 60 - hours.sum(),
            lambda hours: -self.leaks * np.exp(-self.hearing @ hours) @ self.hearing,
        )


MODELS = [
    model()
    for model in (
        HedgedRequests,
        PooledTests,
        Coating,
        Checkpoints,
        Reactors,
        GreenWave,
        Uplinks,
        Reservoir,
        LeakSurvey,
    )
]
