"""Timing a batch of sequences in fragkit beside one of those sequences in OpenSees."""

from collections.abc import Callable

from benchmarks.harness import Comparison, best_times, ratio
from fragkit.core import Records
from fragkit.motions import sample_motions
from fragkit.structures import Building, Oscillator

EVENTS, SEQUENCES = 10, 256


def first_sequence() -> Records:
    return sample_motions(EVENTS, 1).scaled(2)


def compare_sequences(
    work: str,
    model: Building | Oscillator,
    opensees: Callable[[Records], object],
    rest: float,
    agreement: str,
) -> Comparison:
    """Each motion is followed by ``rest`` seconds of free vibration."""
    motions, first = sample_motions(EVENTS * SEQUENCES, 1).scaled(2), first_sequence()
    times = best_times(
        {
            "peer": lambda: opensees(first),
            "ours": lambda: model.respond_batch(motions, events=EVENTS),
            "one": lambda: model.respond_batch(first, events=EVENTS),
        },
        repeats=5,
    )

    def steps(records: Records) -> float:
        return records.samples.size + (rest / records.dt).sum()

    return Comparison(
        work=work,
        unit="event",
        peer="OpenSeesPy",
        peer_seconds=times["peer"] / steps(first) * steps(motions) / len(motions),
        our_seconds=times["ours"] / len(motions),
        timed=(
            f"fragkit runs {SEQUENCES} sequences of ten. OpenSees runs one, and its time is scaled "
            f"up. On that one alone, the ratio is {ratio(times['peer'], times['one'])}."
        ),
        agreement=agreement,
    )
