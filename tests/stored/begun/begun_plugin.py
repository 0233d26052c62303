from begun_power import POWER

import pursuitlab as pl


def squared(times):
    return pl.assign(times**POWER, "ttra")
