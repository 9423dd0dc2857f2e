import math

import pytest
from simple_links import assert_close, first_pair, ideal, link

import biphoton as bp


def costs(budget):
    return {cost.cause: cost for cost in budget.links[0].causes}


def test_a_cause_costs_what_removing_it_gains():
    scenario = first_pair({"users.*.detectors.jitter": "300 ps", "users.bob.interferometer.phase": "0.2 rad"})
    found, actual = costs(bp.explain(scenario)), link(scenario)
    without = link(scenario.with_values({"users.*.detectors.dark_count_rate": 0}))
    assert_close(found["dark counts"].qber, actual.qber - without.qber, 1e-9)
    assert all(cost.secure_rate > 0 for cost in found.values()) and len(found) == 8
    assert [cost.secure_rate for cost in found.values()] == sorted(
        (cost.secure_rate for cost in found.values()), reverse=True
    )


def test_each_cause_alone_has_its_closed_form():
    faint = {"source.mean_pairs": 1e-6, "users.*.detectors.efficiency": 0.01}
    turned = costs(bp.explain(ideal(faint | {"pump.interferometer.phase": "0.3 rad"})))
    assert_close(turned["phase error"].qber, (1 - math.cos(0.3)) / 4, 1e-3)
    assert_close(turned["multi-pair"].qber, 1e-6 / 2, 0.05)
    assert turned["jitter"].qber == 0


@pytest.mark.parametrize("preset", ["paper-type2", "polarization-pulsed", "metro-cw", "free-space"])
def test_the_budget_adds_up_with_the_part_that_does_not(command, preset):
    own = command.json("explain", preset)["links"][0]
    parts = [*own["causes"], own["interaction"]]
    assert_close(own["ideal"]["qber"] + sum(part["qber"] for part in parts), own["qber"], 1e-9)
    assert_close(own["ideal"]["secure_rate"] - sum(part["secure_rate"] for part in parts), own["secure_rate"], 1e-9)
    assert own["ideal"]["qber"] < 0.05 * own["qber"] and "does not add up" in command("explain", preset)


def test_a_link_without_coincidences_has_an_undefined_budget():
    budget = bp.explain(ideal({"source.mean_pairs": 0}))
    assert budget.links[0].interaction.qber is None and "undefined" in str(budget)
