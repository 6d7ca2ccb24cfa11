"""The Bayesian estimator, on problems whose curves are known exactly."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from fragkit.core import InputError
from fragkit.fragility import Estimator, brier_score, fit_fragility, forecast_events, ks_distance
from fragkit.intensity import intensity_measures
from fragkit.motions import sample_motions
from fragkit.studies import KnownProblem
from fragkit.toolkit.fragility.estimators.bayes.curves import fit_bayes
from fragkit.toolkit.fragility.estimators.bayes.priors import Priors


def fit(problem, events, ims, **options):
    return fit_fragility(events, ims, demand="Y", thresholds=problem.thresholds, im="IM", **options)


@pytest.mark.parametrize("kind", KnownProblem.KINDS)
def test_it_is_accurate_covers_the_truth_and_is_no_worse_than_the_cloud(kind):
    problem, errors, covered = KnownProblem(kind), [], []
    truth = problem.curves()
    counted = (truth.exceedance > 0.01) & (truth.exceedance < 0.99)
    for seed in range(30):
        data = problem.sample(250, 4000, seed)
        fits = [fit(problem, *data, method=name, grid=truth.im) for name in ("bayes", "cloud")]
        errors.append([ks_distance(each, truth).mean() for each in fits])
        inside = (fits[0].lower <= truth.exceedance) & (truth.exceedance <= fits[0].upper)
        covered.append(inside[counted].mean())
    ours, clouds = np.median(errors, axis=0)
    # The last threshold lies where that demand has almost levelled off, which is the hardest case.
    assert ours < (0.09 if kind == "saturating" else 0.06) and ours < 1.1 * clouds
    assert 0.78 < np.mean(covered) < 0.995


def test_five_states_with_a_pool_no_larger_than_the_analyses():
    problem = KnownProblem("lognormal", (0.6, 0.9, 1.4, 2.0))
    curves = fit(problem, *problem.sample(300, 300, 0))
    assert len(curves.transitions) == 10
    assert ks_distance(curves, problem.curves(), between=(0.5, 2)).max() < 0.1
    np.testing.assert_allclose(curves.transition_matrix(curves.im).sum(axis=-1), 1)


def test_the_order_of_rows_and_the_unit_of_the_demand_change_nothing():
    problem = KnownProblem("skewed")
    events, ims = problem.sample(60, 500, 1)
    other = fit(
        KnownProblem("skewed", (900, 1800)),
        events.assign(Y=1000 * events["Y"]).sample(frac=1, random_state=0),
        ims.sample(frac=1, random_state=0),
    )
    np.testing.assert_allclose(other.exceedance, fit(problem, events, ims).exceedance, atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_one_collapse_under_the_strongest_motion_foretells_none_under_weak_ones(seed):
    problem = KnownProblem("lognormal")
    events, ims = problem.sample(60, 600, seed)
    events.loc[events["Y"].idxmax(), ["Y", "status"]] = np.nan, "collapsed"
    curves = fit(problem, events, ims, grid=[0.3, 0.5, 1.0, 2.0])
    # The truth at these two intensities is under 0.002.
    rows = [curves.index(0, 2), curves.index(1, 2)]
    assert curves.exceedance[rows, :2].max() < 0.01 and curves.upper[rows, :2].max() < 0.04


def test_a_threshold_that_no_analysis_reaches_is_marked():
    problem = KnownProblem("saturating", (0.9, 6.0))
    curves = fit(problem, *problem.sample(80, 500, 0))
    assert not curves.supported[curves.index(0, 2)].any() and curves.supported[0].any()
    assert any("0→2 is extrapolated" in note for note in curves.notes)


def test_a_constant_demand_is_refused():
    problem = KnownProblem("lognormal")
    events, ims = problem.sample(30, 200, 0)
    with pytest.raises(InputError, match=r"Y is 1\.2 in every analysis"):
        fit(problem, events.assign(Y=1.2), ims)


def test_too_few_survivors_are_refused():
    problem = KnownProblem("lognormal")
    events, ims = problem.sample(20, 200, 0)
    events.loc[3:, "status"] = "collapsed"
    with pytest.raises(InputError, match="only 3 of the analyses"):
        fit(problem, events, ims)


@pytest.mark.parametrize("spoil", ["runaway", "cap"])
def test_demands_whose_size_means_nothing_do_not_bend_the_curves(spoil):
    problem = KnownProblem("lognormal")
    events, ims = problem.sample(300, 2000, 0)
    if spoil == "cap":
        events["Y"] = events["Y"].clip(upper=1.8)
    else:
        events.loc[events["Y"].idxmax(), "Y"] = 1e80
    curves = fit(problem, events, ims)
    assert ks_distance(curves, problem.curves()).max() < 0.1
    assert any("taken as collapses" in note for note in curves.notes)


def test_a_demand_near_zero_does_not_bend_the_curves():
    problem = KnownProblem("lognormal")
    events, ims = problem.sample(300, 2000, 0)
    events.loc[3, "Y"] = 1e-300
    assert ks_distance(fit(problem, events, ims), problem.curves()).max() < 0.1


def test_a_model_that_misses_its_own_data_says_so():
    problem = KnownProblem("lognormal")
    events, ims = problem.sample(300, 300, 0)
    assert not any("coarsely rounded" in note for note in fit(problem, events, ims).notes)
    rounded = events.assign(Y=events["Y"].round().clip(lower=0.3))
    curves = fit(problem, rounded, ims)
    assert any("0→1 rests mostly on the counted outcomes" in note for note in curves.notes)
    # Rounded, a demand passes the thresholds 0.9 and 1.8 once it has passed 0.5 and 1.5.
    assert ks_distance(curves, KnownProblem("lognormal", (0.5, 1.5)).curves()).max() < 0.1


def test_a_miss_that_is_not_recalibrated_marks_its_curve_as_unusable():
    problem = KnownProblem("lognormal")
    events, ims = problem.sample(300, 300, 0)
    rounded = events.assign(Y=events["Y"].round().clip(lower=0.3))
    uncorrected = Estimator("uncorrected", partial(fit_bayes, priors=Priors(discrepancy=0.0)))
    curves = fit(problem, rounded, ims, method=uncorrected)
    assert any("Do not use the curve 0→1" in note for note in curves.notes)
    assert not curves.supported[curves.index(0, 1)].any()


def test_a_demand_of_two_close_values_gives_the_curve_of_its_outcomes():
    problem = KnownProblem("lognormal")
    events, ims = problem.sample(2000, 2000, 0)
    # The new demand reaches the first threshold, 0.9, just where the true one passes 1.2.
    events["Y"] = np.where(events["Y"] > 1.2, 0.9, 0.89999)
    truth = KnownProblem("lognormal", (1.2, 100)).curves()
    assert ks_distance(fit(problem, events, ims), truth)[0, 1] < 0.05


def test_it_matches_the_cloud_on_average_over_spif_hold_outs(root):
    events = pd.read_csv(root / "notebooks/data/spif_tank_events.csv")
    ims = intensity_measures(sample_motions(1000, seed=7).scaled(2.35))
    damage = {"demand": "acceleration", "thresholds": (10, 16)}
    rng, scores = np.random.default_rng(0), {"bayes": [], "cloud": []}
    # One split is too noisy to judge by: on the book's own, the cloud wins by 0.002.
    for _ in range(6):
        seen = events["sequence"].isin(rng.permutation(200)[:100])
        for method, found in scores.items():
            curves = fit_fragility(events[seen], ims, im="PGA", method=method, **damage)
            found.append(brier_score(forecast_events(curves, events[~seen], ims, **damage))[0])
    assert np.mean(scores["bayes"]) < 1.02 * np.mean(scores["cloud"])


def test_one_weak_measure_gives_its_lognormal_curve():
    grid, errors = np.geomspace(0.4, 2.5, 30), []
    exact = ndtr((0.5 * np.log(grid) - 0.4) / 0.4)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        ims = pd.DataFrame({"record": range(1000), "IM": rng.lognormal(0, 0.6, 1000)})
        events = ims[:250].assign(
            from_state=0, Y=ims["IM"][:250] ** 0.5 * rng.lognormal(0, 0.4, 250)
        )
        curves = fit_fragility(
            events, ims, demand="Y", thresholds=[np.exp(0.4)], im="IM", grid=grid
        )
        errors.append(np.abs(curves.exceedance[0] - exact).max())
    assert np.median(errors) < 0.06 and max(errors) < 0.15
