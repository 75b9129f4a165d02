"""A stretch of the server's time, read from the rule kernel by pausing it at every event."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ordinalq.engine.core.abilities import Trace
from ordinalq.engine.kinds.polling.customers import Customers
from ordinalq.engine.kinds.polling.fleet import kernel_buffers
from ordinalq.engine.kinds.polling.kernel import TIME_LIMITED
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.rule_fleet import RuleFleet
from ordinalq.engine.kinds.polling.rule_kernel import CHANGING_OVER, IDLE, SERVING
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats, Integers

_ACTIVITIES = {IDLE: "idle", SERVING: "serving", CHANGING_OVER: "changing over"}
_LONGEST_WARM_UP = 2**18  # customers: the whole run is one epoch
_MOST_EVENTS = 6000
# About as much as one picture shows clearly. A visit counts if it serves someone.
_ROUNDS, _LEAST_VISITS, _MOST_VISITS, _LEAST_SERVICES = 3, 12, 70, 30


class _Event(NamedTuple):
    """A row of a `Trace`."""

    time: float
    activity: str
    station: int
    waiting: Integers
    served: Integers
    lost: Integers


def trace(model: Model, design: Floats, warm_up: int, streams: Streams) -> Trace:
    """A few rounds of any design. The rule kernel also knows those that the cyclic kernel usually runs."""
    warm_up = min(warm_up, _LONGEST_WARM_UP)
    end = (warm_up + _MOST_EVENTS) / model.total_rate
    customers = Customers(model, streams, 0, end, timed=False)
    buffers = kernel_buffers(model, model.buffers >= len(customers.draws.arrival))
    fleet = RuleFleet(model, customers, design[None], buffers, histograms=0)
    wanted = int(np.clip(_ROUNDS * len(model.layout.order(design)), _LEAST_VISITS, _MOST_VISITS))

    events, visits = list[_Event](), 0
    for event in islice(_events(fleet, customers.merged.times, warm_up / model.total_rate), _MOST_EVENTS):
        events.append(event)
        if len(events) > 1 and events[-2].activity == "serving" and events[-2][1:3] != event[1:3]:
            visits += 1
            if visits >= wanted and (event.served - events[0].served).sum() >= _LEAST_SERVICES:
                break
    time, activity, station, waiting, served, lost = map(np.array, zip(*events, strict=True))
    return Trace(time - time[0], activity, station, waiting, served - served[0], lost - lost[0])


def _events(fleet: RuleFleet, arrivals: Floats, time: float) -> Iterator[_Event]:
    """The state just after `time`, and after each later arrival and decision. The last arrival is the end."""
    server, queues = fleet.state.servers[0], fleet.state.queues[0]
    while time < arrivals[-1]:
        fleet.advance(0, 1, np.array([math.nextafter(time, math.inf)]))
        counts = (queues[name].copy() for name in ("waiting", "served", "lost"))
        yield _Event(time, _ACTIVITIES[server["activity"]], int(server["queue"]), *counts)
        decision = server["now"]
        if server["activity"] == IDLE:  # its clock only follows the pauses
            dwell_end = server["visit_start"] + server["dwell"]
            decision = dwell_end if server["rule"] == TIME_LIMITED and dwell_end > time else math.inf
        time = float(min(decision, arrivals[server["cursor"]]))
