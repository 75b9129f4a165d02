"""Small invented logs, written as a user's export would be."""

import numpy as np
import pandas as pd

import ordinalq

MONDAY = pd.Timestamp("2025-05-05")
DAY, WEEK = 1440, 10_080  # minutes


def poisson(rng, rate, span, peak):
    """Arrivals at `rate(t)`, which is at most `peak`."""
    times = np.sort(rng.uniform(0, span, rng.poisson(peak * span)))
    return times[rng.uniform(0, peak, len(times)) < rate(times)]


def between(minutes, first_hour, last_hour):
    return (minutes % DAY >= 60 * first_hour) & (minutes % DAY < 60 * last_hour)


def office_hours(seed=0, days=30):
    """Two queues, each with 10 arrivals a day from 09:00 to 13:00."""
    rng = np.random.default_rng(seed)
    return {
        name: poisson(rng, lambda t: between(t, 9, 13) / 24, days * DAY, 1 / 24) for name in ("red", "blue")
    }


def stamps(minutes):
    return (MONDAY + pd.to_timedelta(np.asarray(minutes, float), unit="min")).floor("ms")


def write_log(folder, times, **columns):
    """`times` are minutes by queue, as are the values of each further column. Returns its keys."""
    parts = [
        pd.DataFrame({"at": stamps(own), "lane": name, **{key: each[name] for key, each in columns.items()}})
        for name, own in times.items()
    ]
    pd.concat(parts).sort_values("at").to_csv(folder / "log.csv", index=False)
    return {"file": str(folder / "log.csv"), "time": "at", "queue": "lane"}


def logged(folder, times, service, switchover, **keys):
    defaults = {"service": {"mean": service}, "switchover": {"mean": switchover}} | keys.pop("defaults", {})
    log = write_log(folder, times)
    return ordinalq.load({"kind": "polling", "time_unit": "minute", "log": log, "defaults": defaults, **keys})
