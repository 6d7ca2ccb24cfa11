"""A yielding oscillator under many motions, against OpenSeesPy's ``Steel01``, at the same step."""

import numpy as np

from benchmarks.harness import Comparison, require
from benchmarks.opensees_building import HARDENING, PERIOD, YIELD, opensees_oscillator
from benchmarks.sequences import EVENTS, compare_sequences, first_sequence
from fragkit.structures import Oscillator


def compare() -> Comparison:
    spring = Oscillator(PERIOD, YIELD, hardening=HARDENING)
    first = first_sequence()
    ours = spring.respond_batch(first, events=EVENTS).demands["displacement"]
    gap = abs(np.divide(opensees_oscillator(first), ours) - 1).max()
    require(gap < 0.02, f"peak displacements differ by up to {gap:.1%}")
    agreement = (
        f"Ten peak displacements in a row agree within {gap:.1%}, at ductilities up to "
        f"{ours.max() / spring.yield_displacement:.1f}."
    )
    return compare_sequences(
        "a yielding oscillator", spring, opensees_oscillator, 5 * PERIOD, agreement
    )
