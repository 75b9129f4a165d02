"""A network scenario with exponential or gamma times, in Ciw."""

import ciw
import numpy as np


def _distribution(time):
    if time is None:
        return None
    mean, scv = time.distribution().mean, time.distribution().scv
    return ciw.dists.Exponential(1 / mean) if scv == 1 else ciw.dists.Gamma(1 / scv, mean * scv)


def run(scenario, span, seed):
    stations = scenario.stations
    network = ciw.create_network(
        arrival_distributions=[_distribution(station.arrival) for station in stations],
        service_distributions=[_distribution(station.service) for station in stations],
        number_of_servers=[1] * len(stations),
        queue_capacities=[
            station.capacity - 1 for station in stations
        ],  # Ciw's leaves out the job in service
        routing=[[float(start.next.get(end.name, 0)) for end in stations] for start in stations],
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(span)
    return simulation


def measures(scenario, span, seed):
    """The share of jobs lost, and each station's mean wait and share of time blocked, after a warm-up."""
    warm_up = span / 20
    records = [
        each for each in run(scenario, span + warm_up, seed).get_all_records() if each.arrival_date > warm_up
    ]
    lost = sum(each.record_type == "rejection" for each in records)
    jobs = len({each.id_number for each in records if scenario.stations[each.node - 1].arrival})
    served = [
        [each for each in records if each.node == node + 1 and each.record_type == "service"]
        for node in range(len(scenario.stations))
    ]
    waits = [np.mean([each.waiting_time for each in visits]) for visits in served]
    return np.array(
        [lost / jobs, *waits, *(sum(each.time_blocked for each in visits) / span for visits in served)]
    )
