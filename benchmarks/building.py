"""The benchmark building over sequences of ten motions, against OpenSeesPy.

Both are timed at the motions' own step. That favours OpenSees, whose ``BoucWen`` material is of
first order and needs a far shorter step for the same accuracy.
"""

import numpy as np

from benchmarks.harness import Comparison, require
from benchmarks.opensees_building import REST, opensees_drifts
from benchmarks.sequences import EVENTS, compare_sequences, first_sequence
from fragkit.structures import Building

FINE = 16


def compare() -> Comparison:
    building, first = Building(), first_sequence()
    ours = building.respond_batch(first, events=EVENTS).demands["drift"]
    fine, coarse = (abs(np.divide(opensees_drifts(first, n), ours) - 1).max() for n in (FINE, 1))
    require(fine < 0.02, f"peak drifts differ by up to {fine:.1%}")
    agreement = (
        f"Ten peak drifts in a row agree within {fine:.1%} when OpenSees takes steps {FINE} "
        f"times shorter; both are timed at 0.005 s, where OpenSees is up to {coarse:.0%} off."
    )
    return compare_sequences(
        "the building over a sequence", building, opensees_drifts, REST, agreement
    )
