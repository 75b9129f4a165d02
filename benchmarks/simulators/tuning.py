"""The models that the search was tuned on."""

# ruff: noqa: RUF012
from functools import reduce

import numpy as np
from scipy import optimize, special, stats

from .model import Model, numbered, span


class StockPolicy(Model):
    """An (s, S) policy for 100 days of Poisson demand, with a choice of supplier and a fill rate to meet."""

    budget, prices = 300, {"fill_rate": 200}
    keys = {
        "variables": {"reorder_at": span(0, 90), "gap": span(1, 100), "supplier": ["near", "far", "abroad"]},
        "minimize": "cost",
        "targets": {"fill_rate": {"min": 0.95}},
        "current": {"reorder_at": 40, "gap": 20, "supplier": "near"},
    }
    days, demand, holding = 100, 8, 0.6
    suppliers = {"near": (1, 45, 1.5), "far": (3, 30, 1.2), "abroad": (6, 70, 0.7)}  # days, order, unit

    def simulate(self, design, rng):
        level, gap, supplier = design
        lead, fee, price = self.suppliers[supplier]
        demands, position, positions, orders = rng.poisson(self.demand, self.days + lead), level + gap, [], 0
        for demand in demands[: self.days].tolist():
            positions.append(position)
            position -= demand
            if position <= level:
                position, orders = level + gap, orders + 1
        net = positions - np.convolve(demands, np.ones(lead + 1), "valid")
        late = np.minimum(np.maximum(-net, 0), demands[lead:]).mean()
        cost = fee * orders / self.days + price * demands.mean() + self.holding * np.maximum(net, 0).mean()
        return {"cost": cost, "fill_rate": 1 - late / self.demand}

    def _means(self, levels, gap, supplier):
        """By the chain of the demand since the last order."""
        lead, fee, price = self.suppliers[supplier]
        used = np.arange(gap)
        moves = stats.poisson.pmf(used - used[:, None], self.demand)
        ordering = 1 - moves.sum(axis=1)
        moves[:, 0] += ordering
        today, shares = np.eye(gap)[0], 0
        for _ in range(self.days):
            today, shares = today @ moves, shares + today / self.days

        def left(days):
            stock = np.append(0, stats.poisson.cdf(np.arange(200), days * self.demand).cumsum())
            return stock[np.add.outer(levels, gap - used)] @ shares

        cost = fee * shares @ ordering + price * self.demand + self.holding * left(lead + 1)
        return {"cost": cost, "fill_rate": (left(lead) - left(lead + 1)) / self.demand}

    def mean(self, design):
        return self._means(*design)

    def solve(self):
        def best_level(*others):
            costs = self.penalized(self._means(np.arange(91), *others))
            return costs.min(), costs.argmin(), *others

        return min(best_level(gap, supplier) for gap in range(1, 101) for supplier in self.suppliers)[1:]


class Newsvendors(Model):
    """Eight products share a purse. Demand is lognormal, so the noise is skewed."""

    budget = 600
    price = np.array([1, 2, 1.5, 3, 1, 2.5, 2, 1.2])
    keys = {
        "variables": numbered("order", [span(0.0, 100.0)] * 8),
        "minimize": "cost",
        "bounds": [{"sum": numbered("order", price.tolist()), "max": 480}],
    }
    median = np.array([20, 35, 55, 15, 60, 25, 12, 40])
    spread = np.array([0.5, 0.3, 0.25, 0.7, 0.35, 0.45, 0.8, 0.4])
    lost = np.array([6, 5, 7, 9, 4, 12, 5, 3])

    def simulate(self, design, rng):
        over = design - self.median * np.exp(self.spread * rng.standard_normal((10, 8)))
        return (np.maximum(over, 0) @ self.price + np.maximum(-over, 0) @ self.lost).mean()

    def mean(self, design):
        demand = self.median * np.exp(self.spread**2 / 2)
        z = np.log(self.median / np.maximum(design, 1e-300)) / self.spread
        short = demand * special.ndtr(z + self.spread) - design * special.ndtr(z)
        return (design - demand + short) @ self.price + short @ self.lost

    def solve(self):
        def orders(multiplier):
            share = np.maximum(self.lost - multiplier * self.price, 0) / (self.lost + self.price)
            return self.median * np.exp(self.spread * special.ndtri(share))

        return orders(optimize.brentq(lambda multiplier: orders(multiplier) @ self.price - 480, 0, 10))


class TandemRates(Model):
    """The rates of five M/M/1 stations in series, on a log scale, with a target for the time through them."""

    budget, prices = 500, {"time": 18}
    keys = {
        "variables": numbered("rate", [span(1.2, 20.0, log=True)] * 5),
        "minimize": "cost",
        "targets": {"time": {"max": 2.5}},
        "current": numbered("rate", [4.0] * 5),
    }
    price = np.array([0.2, 1, 4, 0.5, 2])

    def simulate(self, design, rng):
        time = 0
        for rate in design:  # each has Poisson arrivals, and starts in its steady state
            services, gaps = rng.exponential(size=(2, 300)) / [[rate], [1]]
            services[0] *= rate / (rate - 1)
            walk = np.append(0, (services - gaps).cumsum()[:-1])
            time += (walk - np.minimum.accumulate(walk) + services).mean()
        return {"cost": self.price @ design + 0.5 * time, "time": time}

    def mean(self, design):
        time = (1 / (np.array(design) - 1)).sum()
        return {"cost": self.price @ design + 0.5 * time, "time": time}

    def solve(self):
        """Kleinrock's square-root rule."""
        return 1 + np.sqrt(self.price).sum() / np.sqrt(self.price) / 2.5


class Overhauls(Model):
    """A crew visits at a fixed interval, and overhauls each of five parts at every so many visits.

    Halving the interval and doubling the counts gives another valley.
    """

    budget = 400
    keys = {
        "variables": {"interval": span(0.2, 10.0, log=True), **numbered("every", [span(1, 10)] * 5)},
        "minimize": "cost",
    }
    visit, cycles = 6, 30
    overhaul, repair = np.array([10, 40, 25, 90, 15]), np.array([30, 50, 20, 60, 45])
    life, shape = np.array([2.5, 6, 3, 11, 14]), np.array([2.5, 3, 2, 3.5, 2.2])

    def _rates(self, ages, failures):
        return (self.overhaul + self.repair * failures) / ages

    def simulate(self, design, rng):
        ages = design[0] * np.array(design[1:])
        failures = rng.poisson(self.cycles * (ages / self.life) ** self.shape) / self.cycles
        return self.visit / design[0] + self._rates(ages, failures).sum()

    def mean(self, design):
        ages = design[0] * np.array(design[1:])
        return self.visit / design[0] + self._rates(ages, (ages / self.life) ** self.shape).sum()

    def solve(self):
        """For a given interval, the parts are independent."""
        intervals = np.geomspace(0.2, 10, 20_000)
        ages = intervals[:, None, None] * np.arange(1, 11)[:, None]
        rates = self._rates(ages, (ages / self.life) ** self.shape)
        best = (self.visit / intervals + rates.min(axis=1).sum(axis=1)).argmin()
        return intervals[best], *rates[best].argmin(axis=0) + 1


class Prices(Model):
    """The prices of six products that share customers by a logit model. It ignores its seed."""

    budget, ignores_seed = 600, True
    keys = {"variables": numbered("price", [span(5.0, 40.0)] * 6), "maximize": "profit"}
    appeal, care = np.array([3.2, 4, 3.6, 4.8, 2.4, 4.2]), np.array([0.3, 0.22, 0.15, 0.35, 0.25, 0.18])
    cost = np.array([3, 8, 14, 5, 2, 16])

    def _shares(self, design):
        return special.softmax(np.append(self.appeal - self.care * design, 0))

    def simulate(self, design, rng):
        return rng.multinomial(500, self._shares(design))[:-1] @ (design - self.cost) / 500

    def mean(self, design):
        return self._shares(design)[:-1] @ (design - self.cost)

    def solve(self):
        """Each margin is the profit plus the inverse of the product's sensitivity."""
        floor = self.cost + 1 / self.care
        return floor + optimize.brentq(lambda profit: self.mean(floor + profit) - profit, 0, 40)


class Redundancy(Model):
    """Five stages in series, each with a make of unit and a number of them in parallel."""

    budget = 500
    keys = {
        "variables": numbered("make", [["a", "b", "c"]] * 5) | numbered("units", [span(1, 6)] * 5),
        "minimize": "cost",
        "current": numbered("make", "bbbbb") | numbered("units", [2] * 5),
    }
    loss, missions = 600, 300
    price = np.array([[2, 5, 9], [7, 3, 5], [4, 8, 6], [6, 4, 11], [3, 7, 2]])
    risk = np.array([[30, 15, 4], [5, 35, 22], [25, 12, 6], [20, 28, 2], [18, 10, 45]]) / 100

    def _parts(self, design):
        chosen = range(5), ["abc".index(make) for make in design[:5]]
        return self.price[chosen] @ design[5:], self.risk[chosen], design[5:]

    def simulate(self, design, rng):
        price, risks, counts = self._parts(design)
        down = [(rng.random((n, self.missions)) < risk).all(0) for risk, n in zip(risks, counts, strict=True)]
        return price + self.loss * np.any(down, axis=0).mean()

    def mean(self, design):
        price, risks, counts = self._parts(design)
        return price + self.loss * (1 - np.prod(1 - risks**counts))

    def solve(self):
        counts = np.arange(1, 7)
        price = reduce(np.add.outer, self.price[..., None] * counts)
        works = reduce(np.multiply.outer, 1 - self.risk[..., None] ** counts)
        best = np.unravel_index((price - self.loss * works).argmin(), price.shape)
        return *("abc"[make] for make in best[::2]), *counts[list(best[1::2])]


class Lots(Model):
    """Four lot sizes, with whole trucks, discounts and a shared store. It has steps and no noise."""

    budget, is_noisy = 300, False
    keys = {"variables": numbered("lot", [span(10, 400)] * 4), "minimize": "cost"}
    demand, holding = np.array([900, 400, 1500, 250]), np.array([2, 3, 1.2, 4])
    truck, discount_from = np.array([70, 45, 110, 60]), np.array([200, 120, 300, 90])

    def _own(self, lots):
        freight = (12 + 25 * np.ceil(lots / self.truck)) / lots
        return self.demand * (freight + 0.12 * (lots < self.discount_from)) + self.holding * lots / 2

    def _rent(self, total):
        return 0.002 * np.maximum(total - 400, 0) ** 2

    def simulate(self, design, rng):
        return self.mean(design)

    def mean(self, design):
        return self._own(np.array(design)).sum() + self._rent(sum(design))

    def solve(self):
        """The best pair of lots for each total, and then every two pairs."""
        lots = np.arange(10, 401)

        def pairs(first, second):
            costs = np.full((len(lots), 801), np.inf)
            costs[lots[:, None] - 10, lots[:, None] + lots] = first[:, None] + second
            return costs.min(axis=0), lots[costs.argmin(axis=0)]

        own, totals = self._own(lots[:, None]).T, np.arange(801)
        (left, first), (right, third) = pairs(*own[:2]), pairs(*own[2:])
        a, b = divmod((left[:, None] + right + self._rent(totals[:, None] + totals)).argmin(), 801)
        return first[a], a - first[a], third[b], b - third[b]


class Roster(Model):
    """Staff for each of 20 hours. Calls beyond their capacity are lost, and changes of level cost money."""

    budget = 800
    keys = {
        "variables": numbered("staff", [span(1, 24)] * 20),
        "minimize": "cost",
        "current": numbered("staff", [12] * 20),
    }
    load = np.array([10, 12, 18, 30, 48, 62, 70, 64, 50, 44, 46, 56, 68, 74, 60, 42, 30, 22, 16, 12])
    wage, each, lost, change, shape = 10, 5, 7, 0.6, 20

    def _fixed(self, design):
        return self.wage * sum(design) + self.change * (np.diff(design) ** 2).sum()

    def _short(self, staff):
        """Poisson calls at a gamma rate are negative binomial."""
        chances = stats.nbinom.sf(np.arange(121)[:, None], self.shape, self.shape / (self.shape + self.load))
        return self.load - chances.cumsum(axis=0)[self.each * staff - 1, np.arange(20)]

    def simulate(self, design, rng):
        calls = rng.poisson(self.load * rng.gamma(self.shape, 1 / self.shape, (4, 1)))
        return self._fixed(design) + self.lost * np.maximum(calls - self.each * np.array(design), 0).sum() / 4

    def mean(self, design):
        return self._fixed(design) + self.lost * self._short(np.array(design)).sum()

    def solve(self):
        """Dynamic programming over the hours."""
        levels = np.arange(1, 25)
        own = (self.wage * levels[:, None] + self.lost * self._short(levels[:, None])).T
        costs, paths = own[0], levels[:, None]
        for hour in own[1:]:
            ways = costs[:, None] + self.change * (levels[:, None] - levels) ** 2
            costs, paths = ways.min(axis=0) + hour, np.column_stack([paths[ways.argmin(axis=0)], levels])
        return paths[costs.argmin()]


class BurnIn(Model):
    """The burn-in and the warranty of a product with a few weak units. A longer warranty sells for more."""

    budget = 200
    keys = {
        "variables": {"burn_in": span(0.001, 1.0, log=True), "warranty": span(0.25, 8.0)},
        "maximize": "profit",
    }
    weak, claim, scrap = 0.12, 90, 15

    def _margin(self, burn_in, warranty):
        return 22 * np.sqrt(warranty) - 25 * burn_in - 8

    def simulate(self, design, rng):
        weak = rng.binomial(150, self.weak)
        lives = np.append(rng.exponential(0.05, weak), 9 * rng.weibull(2.5, 150 - weak))
        sold = lives > design[0]
        claims = sold & (lives < sum(design))
        return self._margin(*design) - self.scrap * (1 - sold.mean()) - self.claim * claims.mean()

    def mean(self, design):
        def failed(age):
            return 1 - self.weak * np.exp(-age / 0.05) - (1 - self.weak) * np.exp(-((age / 9) ** 2.5))

        early = failed(design[0])
        return self._margin(*design) - self.scrap * early - self.claim * (failed(sum(design)) - early)

    def solve(self):
        ranges = (0.001, 1), (0.25, 8)
        return optimize.brute(lambda design: -self.mean(design), ranges, Ns=40)


MODELS = [
    model()
    for model in (BurnIn, StockPolicy, Lots, TandemRates, Overhauls, Prices, Newsvendors, Redundancy, Roster)
]
