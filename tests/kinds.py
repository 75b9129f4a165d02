"""A small scenario of every kind of system. The last is the toy that docs/development.md builds."""

import random
import re

from systems import ROOT, line, routing, small

guide = re.search(r"^```python\n(.*?)^print", (ROOT / "docs/development.md").read_text(), re.M | re.S)
exec(guide[1], {})


def stall(design, seed):
    """A market stall's profit, which may be a loss, and whether it had enough for the day."""
    demand = random.Random(seed).expovariate(design["price"] / (40 if design["site"] == "square" else 25))
    profit = design["price"] * min(demand, design["stock"]) - design["stock"] - 5
    return {"profit": profit, "enough": demand <= design["stock"]}


SCENARIOS = {
    "polling": small(wait_cost=[10, 1]),
    "routing": routing(4, [1, 2, 4]) | {"max_period": 24},
    "network": line(target_throughput=4),
    "custom": {
        "kind": "custom",
        "model": stall,
        "maximize": "profit",
        "variables": {"stock": range(40), "price": (1.5, 4), "site": ["square", "lane"]},
        "current": {"stock": 30, "price": 2, "site": "lane"},
        "targets": {"enough": {"min": 0.3}},
    },
    "retry": {"kind": "retry", "outage": 4},
}


def sizes_for(kind):
    """Any other kind keeps its own sizes. A slow model's are below the least that an option may ask for."""
    if kind == "custom":
        return {"budget": 60}
    return {"budget": 200_000, "customers": 20_000} if kind in ("polling", "routing", "network") else {}
