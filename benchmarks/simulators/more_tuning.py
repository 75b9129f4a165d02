"""More models that the search was tuned on."""

# ruff: noqa: RUF012
from itertools import combinations, product

import numpy as np
from scipy import optimize, special, stats

from .model import Model, numbered, span


class Overbooking(Model):
    """The tickets to sell for a flight of 100 seats, and how many of them may go early at a discount."""

    budget = 200
    keys = {
        "variables": {"discounted": span(0, 100), "tickets": span(100, 170)},
        "maximize": "profit",
        "current": {"discounted": 30, "tickets": 100},
    }
    early, late, shape, shows = 90, 50, 12, 0.88

    def _profit(self, cheap, dear, bumped):
        return 1.0 * cheap + 2.6 * dear - 6 * bumped - 130

    def simulate(self, design, rng):
        cheap = np.minimum(rng.poisson(self.early, 8), design[0])
        dear = np.minimum(rng.poisson(rng.gamma(self.shape, self.late / self.shape, 8)), design[1] - cheap)
        return self._profit(cheap, dear, np.maximum(rng.binomial(cheap + dear, self.shows) - 100, 0)).mean()

    def _profits(self, tickets):
        """For each limit on discounted tickets."""
        counts = np.arange(250)
        bumped = stats.binom.pmf(counts[101:171], counts[:171, None], self.shows) @ counts[1:71]
        cheap = counts[:101, None]
        dear = np.minimum(counts, tickets - cheap)
        demand = stats.nbinom.pmf(counts, self.shape, self.shape / (self.shape + self.late))
        profits = self._profit(cheap, dear, bumped[cheap + dear]) @ demand
        return profits[np.minimum(counts, cheap)] @ stats.poisson.pmf(counts, self.early)

    def mean(self, design):
        return self._profits(design[1])[design[0]]

    def solve(self):
        profits = np.array([self._profits(tickets) for tickets in range(100, 171)])
        more, discounted = divmod(profits.argmax(), 101)
        return discounted, 100 + more


class ControlChart(Model):
    """The sample, interval and limits of a chart that watches for a shift. It ignores its seed."""

    budget, ignores_seed = 300, True
    keys = {
        "variables": {"sample": span(1, 40), "hours": span(0.1, 20.0, log=True), "limit": span(1.0, 4.5)},
        "minimize": "cost",
    }
    steady, shift = 60, 1.1  # the mean hours until the shift, and its size

    def _signals(self, sample, limit):
        """The chances of an alarm before the shift and after it."""
        moved = self.shift * np.sqrt(sample)
        return 2 * special.ndtr(-limit), special.ndtr(moved - limit) + special.ndtr(-moved - limit)

    def _cost(self, sample, before, after, alarms, late):
        return (1 + 0.25 * sample) * (before + after) + 60 * alarms + 40 * late

    def simulate(self, design, rng):
        sample, hours, limit = design
        false, true = self._signals(sample, limit)
        shifts, after = rng.exponential(self.steady, 100), rng.geometric(true, 100)
        before = (shifts // hours).astype(int)
        return self._cost(
            sample, before, after, rng.binomial(before, false), (before + after) * hours - shifts
        ).mean()

    def mean(self, design):
        sample, hours, limit = design
        false, true = self._signals(sample, limit)
        before = 1 / np.expm1(hours / self.steady)
        return self._cost(sample, before, 1 / true, before * false, (before + 1 / true) * hours - self.steady)

    def solve(self):
        def best_for(sample):
            found = optimize.minimize(
                lambda rest: self.mean([sample, *rest]), [1, 2.5], bounds=[(0.1, 20), (1, 4.5)]
            )
            return found.fun, sample, *found.x

        return min(map(best_for, range(1, 41)))[1:]


class RepairShop(Model):
    """Crews, spares, speed and a service plan for 20 machines, with a target for the share that works."""

    budget, prices = 400, {"working": 800}
    keys = {
        "variables": {
            "crews": span(1, 8),
            "spares": span(0, 20),
            "speed": span(0.3, 6.0, log=True),
            "plan": ["none", "basic", "full"],
        },
        "minimize": "cost",
        "targets": {"working": {"min": 0.97}},
        "current": {"crews": 4, "spares": 4, "speed": 2.0, "plan": "none"},
    }
    plans = {"none": (0.2, 0), "basic": (0.14, 7), "full": (0.11, 19)}  # the rate of failure, and the fee

    def _chain(self, crews, spares, speed, plan):
        """By the number of broken machines: those at work, the rates up and down, and the steady state."""
        broken = np.arange(21 + spares)
        working = np.minimum(20, 20 + spares - broken)
        up, down = working * self.plans[plan][0], np.multiply.outer(speed, np.minimum(broken, crews))
        shares = np.insert((up[:-1] / down[..., 1:]).cumprod(axis=-1), 0, 1, axis=-1)
        return working, up, down, shares / shares.sum(axis=-1, keepdims=True)

    def _outputs(self, design, working):
        crews, spares, speed, plan = design
        cost = crews * (4 + 3 * speed**1.6) + 2 * spares + self.plans[plan][1] + 2 * (20 - working)
        return {"cost": cost, "working": working / 20}

    def simulate(self, design, rng):
        working, up, down, shares = self._chain(*design)
        broken, total, pace = int(shares.cumsum().searchsorted(rng.random())), 0, (up + down).max()
        working, up, down = working.tolist(), (up / pace).tolist(), (1 - down / pace).tolist()
        for draw in rng.random(1200).tolist():  # uniformized, from the steady state
            total += working[broken]
            broken += (draw < up[broken]) - (draw > down[broken])
        return self._outputs(design, total / 1200)

    def mean(self, design):
        working, _, _, shares = self._chain(*design)
        return self._outputs(design, shares @ working)

    def solve(self):
        def best_speed(crews, spares, plan):
            speeds = np.array([0.3, 6])
            for _ in range(6):  # ever finer grids
                speeds = np.linspace(speeds[0], speeds[-1], 41)
                costs = self.penalized(self.mean([crews, spares, speeds, plan]))
                speeds = speeds[np.clip(costs.argmin() + np.arange(-1, 2), 0, 40)]
            return costs.min(), crews, spares, speeds[1], plan

        return min(best_speed(*each) for each in product(range(1, 9), range(21), self.plans))[1:]


class Timetable(Model):
    """The starting hours of five furnaces, with a stepped tariff and a fee for overlaps. It has no noise."""

    budget, is_noisy = 300, False
    keys = {"variables": numbered("start", [span(0, 17)] * 5), "minimize": "cost"}
    tariff = np.repeat([2, 5, 9, 4, 10, 3], [4, 3, 4, 4, 5, 4])
    hours, power = np.array([3, 6, 4, 2, 5]), np.array([5, 2, 4, 7, 3])
    wanted = np.array([3, 8, 14, 10, 1])  # the start that suits each one's crew

    def simulate(self, design, rng):
        return self.mean(design)

    def mean(self, design):
        paid, ends = np.append(0, self.tariff.cumsum()), [design[i] + self.hours[i] for i in range(5)]
        cost = sum(
            self.power[i] * (paid[ends[i]] - paid[design[i]]) + 4 * abs(design[i] - self.wanted[i])
            for i in range(5)
        )
        for i, j in combinations(range(5), 2):
            overlap = np.maximum(np.minimum(ends[i], ends[j]) - np.maximum(design[i], design[j]), 0)
            cost = cost + 0.8 * self.power[i] * self.power[j] * overlap
        return cost

    def solve(self):
        costs = self.mean(np.ix_(*[np.arange(18)] * 5))
        return np.unravel_index(costs.argmin(), costs.shape)


class Depots(Model):
    """Where to put three depots in a city. The nearest serves each call, so there are many valleys."""

    budget = 500
    keys = {
        "variables": numbered("east", [span(0.0, 100.0)] * 3) | numbered("north", [span(0.0, 100.0)] * 3),
        "minimize": "distance",
    }
    east = np.array([8, 15, 27, 22, 48, 60, 72, 85, 93, 78])
    north = np.array([20, 78, 88, 35, 10, 62, 15, 28, 80, 92])
    demand = np.array([6, 9, 5, 8, 4, 7, 10, 6, 4, 5])

    def _distances(self, east, north):
        return abs(np.subtract.outer(east, self.east)) + abs(np.subtract.outer(north, self.north))

    def simulate(self, design, rng):
        distances = self._distances(design[:3], design[3:])
        calls = rng.poisson(self.demand)
        trips = distances.min(axis=0).repeat(calls)[np.argsort(distances.argmin(axis=0).repeat(calls))]
        return trips @ rng.gamma(4, 1 / 4, len(trips)) / self.demand.sum()  # detours, drawn depot by depot

    def mean(self, design):
        return self._distances(design[:3], design[3:]).min(axis=0) @ self.demand / self.demand.sum()

    def solve(self):
        """A depot's best place is a median of its towns, so it is on a street of one and an avenue of one."""
        places = np.array(list(product(self.east, self.north)), float)
        distances = self._distances(*places.T)
        pairs = np.minimum(distances[:, None], distances)
        costs = np.array([np.minimum(pairs, third) @ self.demand for third in distances])
        return places[list(np.unravel_index(costs.argmin(), costs.shape))].T.ravel()


class Inspection(Model):
    """Three tests in a row, each with a gauge and a threshold, and a target for the faults caught."""

    budget, prices = 500, {"caught": 100}
    keys = {
        "variables": numbered("gauge", [["eye", "laser", "xray"]] * 3)
        | numbered("reject_above", [span(0.0, 4.0)] * 3),
        "minimize": "cost",
        "targets": {"caught": {"min": 0.9}},
    }
    gauges = "eye", "laser", "xray"
    fee = np.array([[0.3, 1.0, 2.6], [0.4, 1.6, 2.2], [0.2, 0.9, 3.0]])
    signal = np.array(
        [[0.8, 1.9, 2.3], [1.3, 1.5, 2.6], [0.5, 1.7, 2.0]]
    )  # of a fault, in units of the noise
    good, faulty, making, scrap = 1600, 400, 10, 40

    def _outputs(self, design, passing):
        good, faulty, fees = self.good, self.faulty, 0
        for test, (gauge, threshold) in enumerate(zip(design[:3], design[3:], strict=True)):
            chosen = test, self.gauges.index(gauge)
            fees += self.fee[chosen] * (good + faulty)
            good = passing(good, special.ndtr(threshold))
            faulty = passing(faulty, special.ndtr(threshold - self.signal[chosen]))
        return {
            "cost": self.making + (fees + self.scrap * (self.good - good)) / self.good,
            "caught": 1 - faulty / self.faulty,
        }

    def simulate(self, design, rng):
        return self._outputs(design, rng.binomial)

    def mean(self, design):
        return self._outputs(design, np.multiply)

    def solve(self):
        def best_for(gauges):
            found = optimize.minimize(
                lambda thresholds: self.mean([*gauges, *thresholds])["cost"],
                [1.5] * 3,
                bounds=[(0, 4)] * 3,
                constraints={
                    "type": "ineq",
                    "fun": lambda thresholds: self.mean([*gauges, *thresholds])["caught"] - 0.9,
                },
                tol=1e-10,
            )
            return self.penalized(self.mean([*gauges, *found.x])), *gauges, *found.x

        return min(map(best_for, product(self.gauges, repeat=3)))[1:]


class Appointments(Model):
    """The gaps between ten patients, who may not come. Waits pass down the list, and are skewed."""

    budget = 600
    keys = {
        "variables": numbered("gap", [span(0.0, 60.0)] * 9),
        "minimize": "cost",
        "current": numbered("gap", [20.0] * 9),
    }
    minutes, idle = 15, 2.5
    comes = np.array([0.95, 0.6, 0.9, 0.95, 0.5, 0.85, 0.95, 0.7, 0.9, 0.95])
    worth = np.array([1, 1, 3, 0.5, 1, 4, 1, 0.5, 2, 1])  # of a minute's wait

    def simulate(self, design, rng):
        services = rng.exponential(self.minutes, (20, 9)) * (rng.random((20, 9)) < self.comes[:9])
        walk = (services - design).cumsum(axis=1)
        idle = -np.minimum(np.minimum.accumulate(walk, axis=1), 0)
        return ((walk + idle) @ (self.worth * self.comes)[1:] + self.idle * idle[:, -1]).mean()

    def mean(self, design):
        """By the chain of the number of patients present."""
        counts = np.arange(10)
        present, served, waits = np.eye(10)[0], np.maximum(counts[:, None] - counts, 0), []
        for gap, comes in zip(design, self.comes[:9], strict=True):
            mean = gap / self.minutes
            moves = np.tril(np.exp(-mean) * mean**served / special.factorial(counts)[served])
            moves[:, 0] += 1 - moves.sum(axis=1)
            present = ((1 - comes) * present + comes * np.roll(present, 1)) @ moves
            waits.append(self.minutes * present @ counts)
        idle = sum(design) + waits[-1] - self.minutes * self.comes[:9].sum()
        return waits @ (self.worth * self.comes)[1:] + self.idle * idle

    def solve(self):
        """The cost is convex."""
        return optimize.minimize(self.mean, [15] * 9, bounds=[(0, 60)] * 9, tol=1e-12).x


class SparesKit(Model):
    """Twelve kinds of spare in a kit of limited weight. A voyage is cut short if any kind runs out."""

    budget = 600
    weight = np.array([1, 4, 2, 7, 3, 1, 5, 2, 9, 3, 6, 2])
    keys = {
        "variables": numbered("spares", [span(0, 12)] * 12),
        "maximize": "completed",
        "bounds": [{"sum": numbered("spares", weight.tolist()), "max": 165}],
    }
    failures = np.array([3.5, 0.8, 2.2, 0.4, 4, 0.6, 1.5, 5, 0.9, 0.3, 2, 1.2])

    def simulate(self, design, rng):
        sailing = 300
        for spares, failures in zip(design, self.failures, strict=True):
            sailing = (rng.poisson(failures, sailing) <= spares).sum()
        return sailing / 300

    def mean(self, design):
        return special.pdtr(design, self.failures).prod()

    def solve(self):
        """Dynamic programming over the weight."""
        kits = {0: (1, ())}
        for weight, failures in zip(self.weight, self.failures, strict=True):
            earlier, kits = kits, {}
            for (used, (chance, kit)), count in product(earlier.items(), range(13)):
                if (total := used + count * weight) <= 165:
                    longer = chance * special.pdtr(count, failures), (*kit, count)
                    kits[total] = max(kits.get(total, longer), longer)
        return max(kits.values())[1]


class ProductionPlan(Model):
    """What to make in each of 20 weeks. Stock and backlog carry over, so each bears on all later ones."""

    budget = 1000
    keys = {
        "variables": numbered("make", [span(0.0, 100.0)] * 20),
        "minimize": "cost",
        "current": numbered("make", [40.0] * 20),
    }
    demand = np.array([15, 18, 20, 25, 35, 55, 75, 80, 60, 35, 20, 15, 15, 25, 45, 70, 65, 40, 25, 15])
    spread, strain, holding, backlog, waste = 4 + 0.15 * demand, 0.05, 0.4, 2.5, 0.1

    def simulate(self, design, rng):
        spreads = np.hypot(self.spread, self.waste * np.array(design))  # the yield varies too
        stock = (design - self.demand + spreads * rng.standard_normal((5, 20))).cumsum(axis=1)
        carried = np.maximum(self.holding * stock, -self.backlog * stock).sum(axis=1).mean()
        return self.strain * np.square(design).sum() + carried

    def mean(self, design):
        stock = (design - self.demand).cumsum()
        spread = np.sqrt((self.spread**2 + (self.waste * np.array(design)) ** 2).cumsum())
        z = stock / spread
        short = spread * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - stock * special.ndtr(-z)
        carried = self.holding * stock + (self.holding + self.backlog) * short
        return self.strain * np.square(design).sum() + carried.sum()

    def solve(self):
        """The cost is convex."""
        return optimize.minimize(self.mean, [40] * 20, bounds=[(0, 100)] * 20, tol=1e-12).x


MODELS = [
    model()
    for model in (
        Overbooking,
        ControlChart,
        RepairShop,
        Timetable,
        Depots,
        Inspection,
        Appointments,
        SparesKit,
        ProductionPlan,
    )
]
