"""Motions that each have parameters of their own, beside sgsim.

sgsim is given the same envelope, frequency, damping and high-pass corner, as arrays made
beforehand, and simulates only the shaking: fragkit also draws its parameters and adds a tail. The
two models differ in one step, since sgsim scales each pulse before filtering it and fragkit scales
the filtered sum, so they are compared by their statistics.
"""

import numpy as np
import sgsim

from benchmarks.harness import Comparison, best_times, ratio, require
from fragkit.core.arrays import Floats
from fragkit.core.records import Records
from fragkit.intensity import intensity_measures
from fragkit.motions import MotionParameters, sample_motions, sample_parameters, simulate_motions
from fragkit.motions.simulate import HIGHPASS, TIME_STEP

SEED, DRAWS = 0, 300
THEIR_COUNT, OUR_COUNT, SHARED_COUNT = 4, 2000, 100
COMPARED = ["IA", "Td", "PGA", "PGV", "Sa(0.5)", "Sa(0.25)", "Sa(0.1)"]
TAIL = round(1 / HIGHPASS / TIME_STEP)


def histories(parameters: MotionParameters) -> list[Floats]:
    """The envelope, then the frequency (Hz) and damping of sgsim's upper and lower filters."""
    time = simulate_motions(parameters, SEED)[0].time[:-TAIL]
    constants = [np.full(time.size, value) for value in (parameters.zeta, HIGHPASS, 1.0)]
    return [parameters.envelope(time), parameters.frequency(time) / (2 * np.pi), *constants]


def theirs(arrays: list[Floats], count: int) -> Floats:
    # In its own unit, sgsim leaves the envelope's scale as it is.
    model = sgsim.StochasticModel(arrays[0].size, TIME_STEP, *arrays)
    return model.simulate(count, unit="cm/s2", seed=SEED).ac


def compare() -> Comparison:
    sets = [MotionParameters(*row) for row in sample_parameters(THEIR_COUNT, SEED).to_numpy()]
    inputs = [histories(parameters) for parameters in sets]

    ours = simulate_motions(sets[0], SEED, count=DRAWS)
    peers = Records.from_array(theirs(inputs[0], DRAWS), TIME_STEP)
    our_means, their_means = (intensity_measures(m)[COMPARED].mean() for m in (ours, peers))
    gaps = (our_means / their_means - 1).abs()
    require(gaps.max() < 0.05, f"the mean {gaps.idxmax()} differs by {gaps.max():.1%}")

    times = best_times(
        {
            "ours": lambda: sample_motions(OUR_COUNT, SEED),
            "theirs": lambda: [theirs(arrays, 1) for arrays in inputs],
            "ours, shared": lambda: simulate_motions(sets[0], SEED, count=SHARED_COUNT),
            "theirs, shared": lambda: theirs(inputs[0], SHARED_COUNT),
        },
        repeats=2,
    )
    return Comparison(
        work="motions with new parameters for each",
        unit="motion",
        peer=f"sgsim {sgsim.__version__}",
        peer_seconds=times["theirs"] / THEIR_COUNT,
        our_seconds=times["ours"] / OUR_COUNT,
        timed=(
            f"fragkit makes {OUR_COUNT:,} motions, and sgsim {THEIR_COUNT}. For {SHARED_COUNT} "
            "motions that share their parameters, the ratio is "
            f"{ratio(times['theirs, shared'], times['ours, shared'])}."
        ),
        agreement=(
            f"Over {DRAWS} motions with the same parameters, the means of {', '.join(COMPARED)} "
            f"agree within {gaps.max():.1%}."
        ),
    )
