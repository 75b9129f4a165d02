import platform
import sys
from importlib import import_module

from ordinalq.engine.support.parallel import available_cores

NAMES = (
    "speed",
    "commands",
    "training",
    "logs",
    "steady_logs",
    "quality",
    "optimum",
    "plants",
    "targets",
    "intervals",
    "routing",
    "network",
    "learning",
    "simulators.quality",
    "simulators.tuned_quality",
    "simulators.simopt",
    "simulators.coverage",
    "simulators.overhead",
    "simulators.large_budgets",
    "simulators.workers",
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"No benchmark {', '.join(unknown)}. Choose from: {', '.join(NAMES)}.")
print(f"{platform.machine()}, {available_cores()} cores, Python {platform.python_version()}")
for name in sys.argv[1:] or NAMES:
    import_module(f"benchmarks.{name}").main()
