"""The stored tables of the tank and its piping, and of kriging."""

import pandas as pd

from fragkit.motions import ABBIATI_SITE, sample_motions
from fragkit.structures import TankPiping, bend_shell_elbow
from fragkit.studies import PIPING_RANGES, evaluate_piping, piping_design
from tests.tools.stored.slices import Slice, case, first_rows
from tools import kriging_study, remake_elbow, remake_piping


@case("elbow_shell.csv", "opensees")
def _(stored, work):
    remade = bend_shell_elbow(remake_elbow.CALIBRATION["closing"][:1])
    return first_rows(remade, stored, ["rotation", "moment", "hoop_strain"])


def first_point(points, stored, **settings):
    remade = evaluate_piping(points[:1], **settings)
    return first_rows(remade, stored, ["elbow1_q90", "elbow2_q90"])


@case("piping_study.csv")
def _(stored, work):
    return first_point(piping_design(remake_piping.COUNT, seed=0), stored, seed=0)


@case("piping_reference.csv")
def _(stored, work):
    settings = {"seed": 1, "draws": remake_piping.REFERENCE_DRAWS, "fidelities": ["high"]}
    return first_point(piping_design(remake_piping.COUNT, seed=1), stored, **settings)


@case("piping_sensitivity.csv")
def _(stored, work):
    settings = {"seed": 0, "start": 2 * remake_piping.COUNT, "fidelities": ["low"]}
    return first_point(stored[list(PIPING_RANGES)], stored, **settings)


@case("piping_repeats.csv")
def _(stored, work):
    points = piping_design(remake_piping.COUNT, seed=101)
    return first_point(points, stored, seed=101, fidelities=["low"])


@case("piping_demands.csv")
def _(stored, work):
    remade = TankPiping(fidelity="high").peaks(sample_motions(3, 2, site=ABBIATI_SITE))
    return first_rows(remade, stored, ["elbow1", "elbow2", "sliding"])


@case("piping_fusion.csv")
def _(stored, work):
    remade = pd.DataFrame(kriging_study.piping_scores(0, "elbow1", kriging_study.BUDGETS[0]))
    return first_rows(remade, stored, ["error", "ks_yield", "ks_eca"], atol=0.01)


@case("floor_reference.csv")
def _(stored, work):
    return first_rows(kriging_study.floor_reference("four inputs", 3), stored, ["period", "Sa"])


@case("floor_fusion.csv")
def _(stored, work):
    remade = kriging_study.floor_fusion("two inputs", designs=1)
    return first_rows(remade, stored.query("case == 'two inputs'"), ["error"], atol=0.01)


@case("kriging_accuracy.csv")
def _(stored, work):
    from benchmarks import kriging_accuracy

    problem = kriging_accuracy.PROBLEMS["Forrester"]
    remade = problem.score(kriging_accuracy.fit_ours(*problem.data(0)))
    return Slice(remade, stored.loc[0, ["error", "coverage"]], rtol=0.05)
