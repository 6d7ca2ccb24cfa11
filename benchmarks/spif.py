"""The reduced frame and its anchored tank, against the OpenSees model that it stands for."""

import time

import numpy as np

from benchmarks.harness import Comparison, best_times, require
from fragkit.motions import sample_motions
from fragkit.structures import Anchorage, ReducedSpifFrame, SpifFrame

EVENTS, SCALE, STEP = 3, 2.2, 0.0025


def compare() -> Comparison:
    full, reduced = (kind(anchorage=Anchorage(), dt=STEP) for kind in (SpifFrame, ReducedSpifFrame))
    motions = sample_motions(EVENTS, 1).scaled(SCALE)
    full.modes(1)  # loads OpenSees
    # OpenSees takes seconds for an event, so it has one turn.
    start = time.process_time()
    theirs = [full.respond(record, full.initial_state()).demands for record in motions]
    seconds = time.process_time() - start
    ours = reduced.respond_batch(motions).demands
    gaps = {
        name: abs(ours[name] / np.array([each[name] for each in theirs]) - 1).max()
        for name in ("acceleration", "drift")
    }
    require(max(gaps.values()) < 0.25, f"the peaks differ by these shares: {gaps}")
    times = best_times({"ours": lambda: reduced.respond_batch(motions)}, repeats=5)
    return Comparison(
        work="the reduced frame with its anchored tank",
        unit="event",
        peer="the full model in OpenSeesPy",
        peer_seconds=seconds / EVENTS,
        our_seconds=times["ours"] / EVENTS,
        timed=f"Both run {EVENTS} events, and OpenSees has one turn.",
        agreement=(
            f"The models differ. The tank's peak acceleration agrees within "
            f"{gaps['acceleration']:.0%}, and the drift within {gaps['drift']:.0%}."
        ),
    )
