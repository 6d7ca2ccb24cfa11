"""A yielding oscillator under many motions, against OpenSeesPy's ``Steel01``, at the same step."""

import numpy as np

from benchmarks.harness import Comparison, best_times, ratio, require
from benchmarks.opensees_building import HARDENING, PERIOD, YIELD, opensees_oscillator
from fragkit.core import Records
from fragkit.motions import sample_motions
from fragkit.structures import Oscillator

EVENTS, SEQUENCES = 10, 256


def compare() -> Comparison:
    spring = Oscillator(PERIOD, YIELD, hardening=HARDENING)
    motions = sample_motions(EVENTS * SEQUENCES, 1).scaled(2)
    first = motions[:EVENTS]
    ours = spring.respond_batch(first, events=EVENTS).demands["displacement"]
    gap = abs(np.divide(opensees_oscillator(first), ours) - 1).max()
    require(gap < 0.02, f"peak displacements differ by up to {gap:.1%}")
    times = best_times(
        {
            "peer": lambda: opensees_oscillator(first),
            "ours": lambda: spring.respond_batch(motions, events=EVENTS),
            "one": lambda: spring.respond_batch(first, events=EVENTS),
        },
        repeats=5,
    )
    return Comparison(
        work="a yielding oscillator",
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
            f"Ten peak displacements in a row agree within {gap:.1%}, at ductilities up to "
            f"{ours.max() / spring.yield_displacement:.1f}."
        ),
    )


def _steps(records: Records) -> float:
    return records.samples.size + (5 * PERIOD / records.dt).sum()
