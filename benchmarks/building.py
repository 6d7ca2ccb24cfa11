"""The benchmark building over sequences of ten motions, against OpenSeesPy.

Both are timed at the motions' own step. That favours OpenSees, whose ``BoucWen`` material is of
first order and needs a far shorter step for the same accuracy.
"""

import numpy as np

from benchmarks.harness import Comparison, best_times, ratio, require
from benchmarks.opensees_building import REST, opensees_drifts
from fragkit.core import Records
from fragkit.motions import sample_motions
from fragkit.structures import Building

EVENTS, SEQUENCES, FINE = 10, 256, 16


def compare() -> Comparison:
    building, motions = Building(), sample_motions(EVENTS * SEQUENCES, 1).scaled(2)
    first = motions[:EVENTS]
    ours = building.respond_batch(first, events=EVENTS).demands["drift"]
    fine, coarse = (abs(np.divide(opensees_drifts(first, n), ours) - 1).max() for n in (FINE, 1))
    require(fine < 0.02, f"peak drifts differ by up to {fine:.1%}")
    times = best_times(
        {
            "peer": lambda: opensees_drifts(first),
            "ours": lambda: building.respond_batch(motions, events=EVENTS),
            "one": lambda: building.respond_batch(first, events=EVENTS),
        },
        repeats=5,
    )
    return Comparison(
        work="the building over a sequence",
        unit="event",
        peer="OpenSeesPy",
        # OpenSees runs one sequence of the batch, so its time is scaled by the number of steps.
        peer_seconds=times["peer"] / _steps(first) * _steps(motions) / len(motions),
        our_seconds=times["ours"] / len(motions),
        timed=(
            f"fragkit runs {SEQUENCES} sequences of ten. OpenSees runs one, and its time is scaled "
            f"up. On that one alone, the ratio is {ratio(times['peer'], times['one'])}."
        ),
        agreement=(
            f"Ten peak drifts in a row agree within {fine:.1%} when OpenSees takes steps {FINE} "
            f"times shorter; both are timed at 0.005 s, where OpenSees is up to {coarse:.0%} off."
        ),
    )


def _steps(records: Records) -> float:
    return records.samples.size + (REST / records.dt).sum()
