"""A small scenario of every kind of system. The last is the toy that docs/development.md builds."""

import re

from systems import ROOT, line, routing, small

guide = re.search(r"^```python\n(.*?)^print", (ROOT / "docs/development.md").read_text(), re.M | re.S)
exec(guide[1], {})

SCENARIOS = {
    "polling": small(wait_cost=[10, 1]),
    "routing": routing(4, [1, 2, 4]) | {"max_period": 24},
    "network": line(target_throughput=4),
    "retry": {"kind": "retry", "outage": 4},
}


def sizes_for(kind):
    """Any other kind keeps its own sizes. A slow model's are below the least that an option may ask for."""
    return {"budget": 200_000, "customers": 20_000} if kind in ("polling", "routing", "network") else {}
