"""The stored evidence for the storage tank."""

from functools import cache

import pandas as pd

from tests.tools.stored.slices import Slice, case, first_rows
from tools.scores import SHARED


@cache
def tank_study(work):
    from tools.tank_study import TankStudy

    return TankStudy(work, SHARED)


@case("tank_strip.csv", "opensees")
def _(stored, work):
    return Slice(tank_study(work)._strip, stored["force"])


@case("tank_opensees.csv", "shared")
def _(stored, work):
    from tools.tank_study import CASES as TANKS

    tank, components = TANKS[stored["case"][0]]
    records = [tank_study(work)._northridge(index, components) for index in range(5)]
    return Slice(tank.respond_batch(records).demands["uplift"], stored["uplift"][:5])


@case("tank_convergence.csv", "shared")
def _(stored, work):
    remade = tank_study(work)._demands(spokes=8), tank_study(work)._demands(spokes=256)
    error = (remade[0]["uplift"] / remade[1]["uplift"] - 1).abs()[remade[1]["uplift"] > 0]
    row = stored.query("setting == 'spokes' and value == 8 and demand == 'uplift'")
    return Slice([error.median()], row["median"], rtol=0.02)


@case("tank_family.csv", "shared")
def _(stored, work):
    rows = tank_study(work)._stripes("far-field", 8.0, 10.0, anchored=False)
    return first_rows(pd.DataFrame(next(rows) for _ in range(3)), stored, ["DS1", "DS2", "DS3"])
