"""A small scenario of every kind of system. The last is the toy that docs/development.md builds."""

import re

from systems import ROOT, line, routing, small

TOY = {}
guide = re.search(r"^```python\n(.*?)^print", (ROOT / "docs/development.md").read_text(), re.M | re.S)
exec(guide[1], TOY)

SCENARIOS = {
    "polling": small(wait_cost=[10, 1]),
    "routing": routing(4, [1, 2, 4]) | {"max_period": 24},
    "network": line(target_throughput=4),
    "retry": {"kind": "retry", "outage": 4},
}


def sizes_for(kind):
    """The toy's model is slow, so its own sizes are below the least that an option may ask for."""
    return {} if kind == "retry" else {"budget": 200_000, "customers": 20_000}
