"""Run the named comparisons, or all of them. A full run is stored for the book."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

COMPARISONS = (
    *("motions", "spectra", "oscillator", "building"),
    *("calibration", "chaos", "kriging", "kriging_nonlinear", "estimator"),
    *("selection", "aftershocks", "plant", "spif", "tank"),
)
RESULTS = Path(__file__).resolve().parent.parent / "book" / "benchmarks.csv"


def main() -> None:
    # Thread pools read these when their library is first imported.
    for name in ("OMP", "OPENBLAS", "NUMBA", "OPENTURNS"):
        os.environ[f"{name}_NUM_THREADS"] = "1"
    import pandas as pd

    from benchmarks.harness import processor, ratio
    from fragkit.toolkit.files import atomic_file

    print(processor(), flush=True)
    rows = []
    for name in sys.argv[1:] or COMPARISONS:
        result = importlib.import_module(f"benchmarks.{name}").compare()
        print(
            f"{result.work}: {result.peer_seconds / result.our_seconds:.1f}× {result.peer} "
            f"({_ms(result.our_seconds)} against {_ms(result.peer_seconds)} "
            f"for each {result.unit})\n    {result.timed}\n    {result.agreement}",
            flush=True,
        )
        rows.append(
            {
                "work": result.work,
                "peer": result.peer,
                "ratio": ratio(result.peer_seconds, result.our_seconds),
                "fragkit": f"{_ms(result.our_seconds)} for each {result.unit}",
                "what was timed, and what was checked first": f"{result.timed} {result.agreement}",
            }
        )
    if not sys.argv[1:]:
        with atomic_file(RESULTS, overwrite=True) as draft:
            pd.DataFrame(rows).to_csv(draft, index=False)
        with atomic_file(RESULTS.with_name("processor.txt"), overwrite=True) as draft:
            draft.write_text(f"**{processor()}**\n")
        subprocess.run([sys.executable, "-m", "benchmarks.arithmetic"], check=True)


def _ms(seconds: float) -> str:
    return f"{float(f'{1e3 * seconds:.3g}'):,g} ms"


if __name__ == "__main__":
    main()
