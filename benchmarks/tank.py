"""The storage tank, against the same tank built from OpenSees's elements."""

from pathlib import Path

import numpy as np

from benchmarks.harness import Comparison, best_times, require
from benchmarks.opensees_tank import push_fibre_strip, shake_opensees_tank
from fragkit.formats import read_tank
from fragkit.motions import sample_motions

EVENTS = 3
SCALE = 1.5
# OpenSees's steps are twice as long as ours. At 0.005 s its uplifts are up to a tenth off.
OPENSEES_STEP = 0.0025


def compare() -> Comparison:
    tank = read_tank(Path(__file__).resolve().parent.parent / "book/samples/tank.toml")
    motions = sample_motions(EVENTS, 1).scaled(SCALE)
    strip = push_fibre_strip(tank)  # done once for a tank, and not timed

    def uplifts_in_opensees() -> list[float]:
        return [
            shake_opensees_tank(tank, strip, record, OPENSEES_STEP, explicit=True)["uplift"]
            for record in motions
        ]

    ours = tank.respond_batch(motions).demands["uplift"]
    gap = np.abs(ours / uplifts_in_opensees() - 1).max()
    require(gap < 0.2, f"peak uplifts differ by up to {gap:.0%}")
    times = best_times({"ours": lambda: tank.respond_batch(motions), "peer": uplifts_in_opensees})
    return Comparison(
        work="an anchored storage tank",
        unit="event",
        peer="OpenSeesPy",
        peer_seconds=times["peer"] / EVENTS,
        our_seconds=times["ours"] / EVENTS,
        timed=f"Both run {EVENTS} events. OpenSees takes explicit steps, twice as long as ours.",
        agreement=(
            f"Peak uplifts of {1e3 * ours.min():.0f} to {1e3 * ours.max():.0f} mm "
            f"agree within {gap:.0%}."
        ),
    )
