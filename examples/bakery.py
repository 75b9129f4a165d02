"""A week at a bakery, as a program: python3 bakery.py WHITE RYE SPELT MARKUP SEED"""

import json
import random
import sys

DAYS, VISITORS = 7, 220  # on an average day
COSTS, TASTES = [1.0, 1.4, 2.0], [5, 3, 2]  # of white, rye and spelt


def week(baked, markup, seed):
    chance = random.Random(seed)
    profit = wasted = 0
    for _ in range(DAYS):
        left = list(baked)
        for _ in range(round(VISITORS * chance.lognormvariate(0, 0.2))):
            # Every visitor draws the same numbers, whatever is left, so one stream serves all designs alike.
            first, second = chance.choices(range(3), TASTES, k=2)
            limit = chance.gauss(3, 0.8)  # the highest markup that this visitor would pay
            loaf = first if left[first] else second
            if left[loaf] and markup <= limit:
                left[loaf] -= 1
                profit += markup * COSTS[loaf]
        profit -= sum(count * cost for count, cost in zip(baked, COSTS, strict=True))
        wasted += sum(left)
    return {"profit": profit / DAYS, "wasted": wasted / DAYS}


if __name__ == "__main__":
    *loaves, markup, seed = sys.argv[1:]
    print(json.dumps(week([int(count) for count in loaves], float(markup), int(seed))))
