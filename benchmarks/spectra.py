"""Response spectra at 100 periods, against the fastest of sgsim, gmspy, pyrotd and eqsig."""

import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

import numpy as np

from benchmarks.harness import Comparison, best_times, require
from fragkit.core.arrays import Floats
from fragkit.intensity import response_spectrum
from fragkit.motions import sample_motions

DT, SAMPLES, RECORDS, DAMPING = 0.005, 5000, 64, 0.05
# Outside this range the programs differ by design: in how they look between the samples at short
# periods, and in pyrotd's taking a record as periodic at long ones.
PERIODS = np.geomspace(0.2, 4.0, 100)


def _peers() -> dict[str, Callable[[Floats], Floats]]:
    """Each peer's fastest documented way from a batch to its pseudo-accelerations."""
    with warnings.catch_warnings(action="ignore"):
        import eqsig.sdof
        import gmspy
        import pyrotd
        from sgsim.motion.signal import response_spectra

    pyrotd.processes = 1

    def each(spectrum: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        return lambda batch: np.array([spectrum(record) for record in batch])

    return {
        "sgsim": lambda a: (
            response_spectra(DT, a, PERIODS, DAMPING)[0] * (2 * np.pi / PERIODS) ** 2
        ),
        "gmspy": each(lambda a: gmspy.elas_resp_spec(DT, a, PERIODS, DAMPING)[:, 0]),
        "pyrotd": each(lambda a: pyrotd.calc_spec_accels(DT, a, 1 / PERIODS, DAMPING).spec_accel),
        "eqsig": each(lambda a: eqsig.sdof.pseudo_response_spectra(a, DT, PERIODS, DAMPING)[2]),
    }


def compare() -> Comparison:
    motions = [record.acceleration[:SAMPLES] for record in sample_motions(RECORDS, seed=1)]
    batch = np.array([np.pad(motion, (0, SAMPLES - motion.size)) for motion in motions])
    ours = partial(response_spectrum, dt=DT, periods=PERIODS, damping=DAMPING)
    peers, few = _peers(), batch[:2]

    def gap(name: str, records: Floats) -> float:
        worst = np.abs(peers[name](records) / ours(records) - 1).max()
        # sgsim's Newmark steps are up to 1% from the exact solution that gmspy and eqsig give.
        require(worst < 0.02, f"{name}'s spectra are {worst:.1%} from ours")
        return float(worst)

    # pyrotd takes a record as periodic, so the response must die away before it comes round.
    widest = max(gap(name, np.pad(few, [(0, 0), (0, 2 * SAMPLES)])) for name in peers)
    heats = best_times({name: partial(peer, few) for name, peer in peers.items()}, repeats=2)
    fastest = min(heats, key=heats.__getitem__)
    closest = gap(fastest, batch)
    times = best_times({"peer": partial(peers[fastest], batch), "ours": partial(ours, batch)}, 5)
    others = ", ".join(
        f"{name} {heats[name] / heats[fastest]:.1f}×" for name in peers if name != fastest
    )
    return Comparison(
        work="100-period spectra of a batch",
        unit="record",
        peer=f"{fastest} {version(fastest)}",
        peer_seconds=times["peer"] / RECORDS,
        our_seconds=times["ours"] / RECORDS,
        timed=(
            f"Both take {RECORDS} records of {SAMPLES:,} samples, at periods from 0.2 to 4 s. "
            "sgsim also returns the spectra of velocity and absolute acceleration."
        ),
        agreement=(
            f"Sa is within {closest:.2%} of {fastest}'s, and on two records within "
            f"{widest:.2%} of all four peers'. The others' times over that peer's are: {others}."
        ),
    )
