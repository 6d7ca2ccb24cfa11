"""A plant against its limits of correlation, closed forms and direct simulation."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from fragkit.formats import write_curves
from fragkit.fragility import FragilityCurves
from fragkit.hazard import HazardCurve
from fragkit.risk import Component, Plant, demand_correlation

IM, SLOPE, BETA = np.geomspace(0.1, 200, 150), 2.5, 0.4
HAZARD = HazardCurve("PGA", IM, IM**-SLOPE)
MEDIANS, COUNTS = np.array([5.0, 7.0, 9.0]), [1, 4, 3]
EVENTS = {
    "leak": "any(a, 2 of (b))",
    "worse": "all(leak, c)",
    "twice": "all(any(a, c), 2 of (a, b))",
}


def curves(*medians, name="PGA"):
    pairs = [(0, j + 1) for j in range(len(medians))]
    return FragilityCurves(
        im_name=name,
        im=IM,
        transitions=pairs,
        exceedance=ndtr(np.log(IM / np.array(medians)[:, None]) / BETA),
    )


def exact(median, beta=BETA):
    return median**-SLOPE * np.exp((SLOPE * beta) ** 2 / 2)


PARTS = [
    Component(name, curves(m), n, costs=cost)
    for name, m, n, cost in zip("abc", MEDIANS, COUNTS, (10, 1, 2), strict=True)
]


def test_full_correlation_fails_the_units_in_order():
    found = Plant(PARTS, HAZARD, correlation=1, events=EVENTS)
    np.testing.assert_allclose(
        found.failure_rates()["annual_rate"], exact(MEDIANS.repeat(COUNTS)), rtol=2e-3
    )
    np.testing.assert_allclose(
        found.event_rates()["annual_rate"], exact(MEDIANS[[0, 2, 1]]), rtol=0.01
    )


@pytest.mark.parametrize("correlation", [0, 0.4, 0.95])
def test_two_alike_units_have_a_closed_form(correlation):
    rates = Plant([Component("a", curves(5), 2)], HAZARD, correlation=correlation).failure_rates()
    apart = SLOPE * BETA * np.sqrt((1 - correlation) / 2)
    np.testing.assert_allclose(
        rates["annual_rate"], 2 * exact(5) * ndtr([apart, -apart]), rtol=3e-3
    )


@pytest.mark.parametrize(("between", "alike"), [(0, 0), (0, 0.6), (0.3, 0.7), (0.5, 1)])
def test_counts_events_and_losses_agree_with_simulation(between, alike):
    rng, size = np.random.default_rng(19), 500_000
    shares = np.sqrt([between, alike - between, 1 - alike])
    # The shared term multiplies every rate by one lognormal factor, whose mean is known.
    z = shares[1] * rng.normal(size=(size, 3)).repeat(COUNTS, axis=1) + shares[2] * rng.normal(
        size=(size, 8)
    )
    capacity = MEDIANS.repeat(COUNTS) * np.exp(BETA * z)
    a, b, c = np.split(capacity, [1, 5], axis=1)
    leak = np.minimum(a[:, 0], np.sort(b)[:, 1])
    twice = np.maximum(np.minimum(a[:, 0], c.min(axis=1)), np.sort(np.hstack([a, b]))[:, 1])
    order = np.argsort(capacity)
    costly = (np.repeat([10, 1, 2], COUNTS)[order].cumsum(axis=1) < 12).sum(axis=1)
    ordered = np.sort(capacity)
    simulated = [
        *ordered.T,
        leak,
        np.maximum(leak, c.max(axis=1)),
        twice,
        ordered[np.arange(size), costly],
    ]

    plant = Plant(PARTS, HAZARD, correlation=between, alike_correlation=alike, events=EVENTS)
    found = pd.concat([plant.failure_rates(), plant.event_rates(), plant.loss_rates([12])])[
        "annual_rate"
    ]
    np.testing.assert_allclose(
        found, exact(np.array(simulated), BETA * shares[0]).mean(axis=1), rtol=0.01
    )


def test_model_dispersion_raises_every_rate_by_one_factor():
    plain, wider = (Plant(PARTS, HAZARD, correlation=0.3, model_dispersion=b) for b in (0, 0.35))
    ratios = wider.failure_rates()["annual_rate"] / plain.failure_rates()["annual_rate"]
    np.testing.assert_allclose(ratios, np.exp((SLOPE * 0.35) ** 2 / 2), rtol=5e-3)


def test_a_thousand_units_count_alike_in_one_row_or_many():
    fragility = curves(8)
    one, many = (
        [Component("a", fragility, 1000)],
        [Component(f"a{i}", fragility) for i in range(1000)],
    )
    rates = [
        Plant(parts, HAZARD, correlation=0.3).failure_rates(20)["annual_rate"]
        for parts in (one, many)
    ]
    np.testing.assert_allclose(*rates, rtol=2e-3)
    assert Plant(one, HAZARD, correlation=0.3, alike_correlation=0.6).failure_rates()[
        "annual_rate"
    ].sum() == pytest.approx(1000 * exact(8), rel=5e-3)


def test_losses_and_the_ranking():
    plant = Plant([Component("a", curves(5, 9), 3, 2, costs=(1, 10))], HAZARD)
    assert plant.expected_losses()["annual_loss"][0] == pytest.approx(
        3 * (exact(5) + 9 * exact(9)), rel=2e-3
    )
    assert plant.ranking(factor=2)["reduction"][0] == pytest.approx(1 - 2**-SLOPE, rel=2e-3)
    assert Plant(PARTS, HAZARD, events=EVENTS).ranking("worse")["component"][0] == "c"


def test_the_correlation_of_demands_leaves_out_the_intensity():
    rng = np.random.default_rng(1)
    ims = pd.DataFrame({"record": range(3000), "PGA": rng.lognormal(0, 0.8, 3000)})
    scatter = np.exp(0.3 * rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 3000))
    events = ims[["record"]].assign(a=ims["PGA"] * scatter[:, 0], b=ims["PGA"] ** 2 * scatter[:, 1])
    assert demand_correlation(events, ims, demands=["a", "b"], im="PGA").iloc[
        0, 1
    ] == pytest.approx(0.4, abs=0.04)


@pytest.fixture
def plant(cli, tmp_path, monkeypatch):
    (tmp_path / "plant").mkdir()
    monkeypatch.chdir(tmp_path)
    write_curves(curves(5), "plant/pump.csv")
    write_curves(curves(5, name="PGV"), "plant/other.csv")
    both = FragilityCurves(
        im_name="PGA",
        im=IM,
        transitions=[(0, 1), (0, 2), (1, 2)],
        exceedance=curves(4, 9).exceedance[[0, 1, 0]],
    )
    write_curves(both, "plant/tank.json")
    pd.DataFrame({"im": IM, "annual_rate": HAZARD.annual_rate}).to_csv("hazard.csv", index=False)

    def run(rows, *flags):
        (tmp_path / "plant/parts.csv").write_text(
            f"component,fragility,count,fails_at,start\n{rows}\n"
        )
        return cli(
            "plant",
            "plant/parts.csv",
            *(() if "--regime" in flags else ("--hazard", "hazard.csv")),
            *flags,
        )

    return run


def test_the_command_counts_only_standing_units_from_their_present_state(plant):
    done = plant("tank,tank.json,1,DS2,DS1\npumps,pump.csv,2,1,1", "--report", "report.html")
    assert pd.read_csv(io.StringIO(done.out)).to_dict("list") == {
        "failed": [1],
        "annual_rate": [pytest.approx(exact(4), rel=2e-3)],
    }


def test_a_scenario_that_counts_no_aftershock_draws_a_warning(plant):
    flags = "--shaking 3 --magnitude 7 --distance 10 --vs30 400 --regime ANSR-SHALCON"
    at_once = plant("tank,tank.json,1,2,0", *flags.split())
    later = plant("tank,tank.json,1,2,0", *flags.split(), "--from-day", 5)
    assert "no aftershock is counted" in at_once.err
    assert "no aftershock is counted" not in later.err and later.out != at_once.out


def test_one_unit_in_aftershocks_is_the_forecast_itself(plant, cli):
    flags = (
        "--magnitude",
        7,
        "--distance",
        10,
        "--vs30",
        400,
        "--regime",
        "ANSR-SHALCON",
        "--days",
        7,
    )
    alone = pd.read_csv(
        io.StringIO(cli("aftershocks", "plant/tank.json", *flags, "--start", 1).out)
    )
    found = pd.read_csv(io.StringIO(plant("tank,tank.json,1,2,1", *flags).out))
    assert found["probability"][0] == pytest.approx(alone["DS2"][0], rel=0.01)


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [
        ("a,pump.csv,1,1,", ("--correlation", 1.2), "must lie from 0 to 1"),
        (
            "a,pump.csv,2,1,",
            ("--correlation", 0.5, "--alike-correlation", 0.2),
            "cannot be the smaller",
        ),
        ("a,lost.csv,1,1,", (), "lost.csv"),
        ("a,pump.csv,1,3,", (), "its last state is 1"),
        ("a,pump.csv,1,1,\nb,other.csv,1,1,", (), "'b' are against PGV"),
        ("pump,pump.csv,1,1,", ("--event", "leak=any(pumps)"), "'pumps' is no component"),
    ],
)
def test_bad_input_gets_one_message(rows, flags, cause, plant):
    done = plant(rows, *flags)
    assert (done.code, done.out, done.err.count("\n")) == (1, "", 1) and cause in done.err
