"""Fitting the ground motion model to a record, beside sgsim.

Both fit the same synthetic records, at the step of 0.01 s that most real ones have. sgsim gets its
nearest model, with the fewest parameters, and its faster, stepwise search. It still fits two more
than fragkit, for its lower filter, and it matches the Fourier spectrum too, by iteration. The two
are compared by the motions that their fits give.
"""

import numpy as np
import pandas as pd
import sgsim
from sgsim import Functions

from benchmarks.harness import Comparison, best_times, require
from fragkit.core.records import Record, Records
from fragkit.intensity import intensity_measures
from fragkit.motions import calibrate, sample_parameters, simulate_motions
from fragkit.motions.crossings import expected_rates

SEED, RECORDS, DRAWS, STEP = 0, 4, 50, 0.01
COMPARED = ["IA", "Td", "PGA", "Sa(0.25)"]


def theirs(record: Record) -> sgsim.StochasticModel:
    motion = sgsim.GroundMotion.from_array(record.dt, record.acceleration, unit="m/s2")
    shapes = [Functions.Linear(), Functions.Constant(), Functions.Constant(), Functions.Constant()]
    return sgsim.ModelInverter(motion, Functions.BetaSingle(), *shapes).fit(mode="stepwise")


def ours(records: Records) -> pd.DataFrame:
    # The table of expected counts is built anew, as in a fresh process, and counts in the time.
    expected_rates.cache_clear()
    return calibrate(records)


def compare() -> Comparison:
    records = simulate_motions(sample_parameters(RECORDS, SEED), SEED, dt=STEP)
    fits = ours(records)
    our_motions = simulate_motions(fits.loc[fits.index.repeat(DRAWS)], SEED + 1, dt=STEP)
    their_motions = Records(
        Record(record.name, centimetres / 100, STEP)
        for record in records
        for centimetres in theirs(record).simulate(DRAWS, unit="cm/s2", seed=SEED).ac
    )
    target, *means = (
        np.exp(np.log(intensity_measures(motions)[COMPARED]).mean())
        for motions in (records, our_motions, their_motions)
    )
    our_gap, their_gap = ((mean / target - 1).abs().max() for mean in means)
    require(max(our_gap, their_gap) < 0.2, f"the fits miss by {our_gap:.0%} and {their_gap:.0%}")

    jobs = {"ours": lambda: ours(records), "theirs": lambda: [theirs(r) for r in records]}
    times = best_times(jobs, repeats=2)
    return Comparison(
        work="fitting the motion model to a record",
        unit="record",
        peer=f"sgsim {sgsim.__version__}",
        peer_seconds=times["theirs"] / RECORDS,
        our_seconds=times["ours"] / RECORDS,
        timed=(
            f"Both fit {RECORDS} motions of fragkit's own model. sgsim does more: it fits two more "
            "parameters, and matches the Fourier spectrum by iteration."
        ),
        agreement=(
            f"Motions simulated from the fits match the records' geometric mean of "
            f"{', '.join(COMPARED)} within {our_gap:.0%} for fragkit, and {their_gap:.0%} for "
            "sgsim."
        ),
    )
