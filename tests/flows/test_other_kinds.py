"""The same flows, for the kinds that are not polling."""

from pathlib import Path

import pytest
from systems import EXAMPLES, QUICK, line, routing, without_clock

import ordinalq
from ordinalq import flows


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

    published = flows.rerun(result, {"method": "paper", "servers.2.service.rate": 5})
    with pytest.warns(UserWarning, match="differ"):
        assert ordinalq.compare(result, published, customers=500_000)["difference_high"][1] > 0
    assert flows.analyze(result, designs=100, curves=2, realizations=100)["distribution_free"]["better"] < 10

    study = {"cases": 2, "published": {"all": {"paper": {"ga_fitness": 0.11}}}, **QUICK}
    (row,) = flows.study(scenario | {"study": study})["published"]
    assert (row["figure"], row["mean"]) == ("paper.ga_fitness", pytest.approx(0.1, rel=0.5))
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
    with pytest.warns(UserWarning, match="differ"):
        assert ordinalq.compare(result, higher, customers=200_000)["difference_low"][1] > 0.2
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
