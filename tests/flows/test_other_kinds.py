"""The same flows, for the kinds that are not polling."""

from pathlib import Path

import numpy as np
import pytest
from chains import exact_network
from scipy.stats import binom
from systems import EXAMPLES, QUICK, assert_agrees, line, routing, without_clock

import ordinalq
from ordinalq import flows


def difference(first, second, customers):
    """Of the second's design, on the first's scenario."""
    with pytest.warns(UserWarning, match="differ"):
        row = ordinalq.compare(first, second, customers=customers).iloc[1]
    return ordinalq.Estimate(row["difference"], row["difference_low"], row["difference_high"])


def test_routing_goes_through_every_flow(store):
    scenario = routing(6) | {"max_period": 20, "paper": {"generations": 4, "samples": 50}}
    scenario["servers"][0] = {"name": "<b>$x$", "service": {"dist": "lognormal", "mean": 1, "scv": 0.5}}
    result = flows.optimize(scenario, **QUICK)
    assert without_clock(result) == without_clock(ordinalq.optimize(scenario, **QUICK))
    run, page = ordinalq.load_run(result), Path(result.report).read_text()
    assert run.result.front == result.front
    assert list(run.tables["periods"]["period"]) == [row.period for row in result.periods]
    assert "Cost against period" in page
    assert "<b>" not in page

    # With every service exponential, a sequence has an exact cost.
    changes = {"method": "paper", "servers.1.service": {"dist": "exponential", "rate": 1}}
    published = flows.rerun(result, changes | {"servers.2.service.rate": 10})
    stale = ordinalq.simulate(routing(6, [1, 10, 7]), result.design, customers=1000).exact_cost
    assert_agrees(difference(published, result, 2_000_000), stale - published.exact_cost)
    assert difference(result, published, 500_000).low > 0

    ranked = flows.analyze(result, designs=100, curves=2, realizations=100)["distribution_free"]
    assert ranked["better"] < 10
    assert binom.cdf(ranked["better"], 100, ranked["bound"]) == pytest.approx(0.01)

    study = {"cases": 2, "published": {"all": {"paper": {"ga_fitness": 0.11}}}, **QUICK}
    summary = flows.study(scenario | {"study": study})
    (row,) = summary["published"]
    runs = ordinalq.load_run(summary).tables["study"].query("contender == 'paper'")["run_id"]
    cases = [ordinalq.load_run(run_id).result for run_id in runs]
    fitness = [case.ga_fitness for case in cases]
    assert (row["figure"], row["published"], len(cases)) == ("paper.ga_fitness", 0.11, 2)
    assert (row["mean"], row["sd"]) == pytest.approx((np.mean(fitness), np.std(fitness, ddof=1)))
    for case in cases:
        # The fitness is one short run of the design, whose long run gives the standard error.
        jobs = QUICK["budget"] // (30 * 4 * 2 + 50)  # population, generations, assignments, samples
        error = case.cost.half_width / 2 * (case.customers / jobs + 1) ** 0.5
        assert case.ga_fitness == pytest.approx(case.cost.mean, abs=4 * error)
    with pytest.raises(ordinalq.InputError, match="needs no training"):
        flows.train(scenario)


def test_a_network_goes_through_the_same_flows(store):
    scenario, small = line(target_throughput=4.2), {"budget": 1_000_000, "customers": 200_000}
    scenario["stations"][0]["name"] = "<b>$x$"
    result = flows.optimize(scenario, **small)
    assert without_clock(result) == without_clock(ordinalq.optimize(scenario, **small))
    run, page = ordinalq.load_run(result), Path(result.report).read_text()
    assert list(run.tables["front"]["throughput"]) == [point.throughput.mean for point in run.result.front]
    assert all(title in page for title in ("over the front", "Hypervolume by generation", "its bottleneck"))
    assert "<b>" not in page

    higher = flows.rerun(result, {"target_throughput": 4.6})
    before, after = (exact_network(scenario, str(each.design))[0] for each in (result, higher))
    assert (before > 4.2, after > 4.6) == (True, True)
    gained = difference(result, higher, 200_000)
    assert_agrees(gained, after - before)
    assert gained.low > 0.2
    with pytest.raises(ordinalq.InputError, match="is a front"):
        flows.analyze(result)


def test_learning_is_tracked_and_repeats_without_its_files(store, tmp_path):
    scenario, past = ordinalq.load(EXAMPLES / "commute.toml").to_dict(), tmp_path / "past.csv"
    scenario["edges"][2]["to"] = scenario["edges"][3]["from"] = "<b>"
    past.write_text("from,to,time\nhome,<b>,21\n")
    learned = flows.learn(scenario, observations=past, save=tmp_path / "state.json")
    assert without_clock(learned) == without_clock(ordinalq.learn(scenario, observations=past))
    assert ordinalq.Learner.load(tmp_path / "state.json").answer().design == learned.design
    page = Path(learned.report).read_text()
    assert all(words in page for words in ("Running performance", "Regret", "&lt;b&gt;"))
    assert ordinalq.load_run(learned).stages["verdict"]["regret"].iloc[-1] == learned.regret

    past.unlink()
    assert without_clock(flows.rerun(learned)) == without_clock(learned)
    assert flows.rerun(learned, {"deadline": 39, "method": "paper"}).design.route[1] == "motorway"
    assert flows.rerun(learned, {"edges.3.time.sd": 20}).design.route[1] == "motorway"
