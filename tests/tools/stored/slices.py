"""How a case says what it remade of a stored table.

Each case returns what it remade, what is stored, and how far they may differ. Most slices repeat
stored rows exactly. Where every row rests on too many analyses for that, the case runs the same
study at a small size, and its tolerance is that study's sampling error. Such cases say so.
"""

import json
from typing import Any, NamedTuple

import pandas as pd

from tools.scores import DATA

CASES = {}


class Slice(NamedTuple):
    remade: Any
    stored: Any
    rtol: float = 2e-3
    atol: float = 0.0


def case(file, *needs):
    """Register a function of the stored table and a working folder. It may need more to run."""

    def register(function):
        CASES[file] = function, needs
        return function

    return register


def read(file):
    if file.endswith(".json"):
        return json.loads((DATA / file).read_text(encoding="utf-8"))
    return pd.read_csv(DATA / file)


def first_rows(remade, stored, columns, **tolerances):
    return Slice(remade[columns], stored[columns][: len(remade)], **tolerances)
