"""Simulated laboratories, to find how often a calibrated rating's cautious end lies below the truth.

python tests/laboratories.py [COUNT]
"""

import logging
import sys

import numpy as np
import pandas as pd

from gpusweep import calibrate, load_scenario, sweep

# By type: how many fabrics, and the ranges of their weight in g/m² and of their density.
_KINDS = {
    "shell": (4, (180, 280), (380, 520)),
    "barrier": (4, (110, 200), (170, 320)),
    "liner": (4, (170, 340), (70, 130)),
}
_PATHS = [f"{kind}.material" for kind in _KINDS]


def _sheet(random):
    rows = []
    for kind, (count, weights, densities) in _KINDS.items():
        for number in range(count):
            weight = random.uniform(*weights)
            rows.append([f"{kind} {number}", kind, weight, weight / random.uniform(*densities), random.uniform(4, 8)])
    return pd.DataFrame(rows, columns=["Product", "Type", "Weight (g/m²)", "Thickness (mm)", "Ret (m²Pa/W)"])


def _truth(sheet, random, lacks_physics):
    """Each fabric differs from its data sheet, and the laboratory's rig from the model."""
    hidden = sheet.assign(Regain=random.uniform(0.02, 0.09, len(sheet)))
    hidden["Thickness (mm)"] *= random.lognormal(0, 0.12, len(sheet))
    hidden["Specific heat (J/(kg·K))"] = random.uniform(1100, 1700, len(sheet))
    scenario = load_scenario(
        hidden, standard="xf10", values={"allowance": 1, "contact_air_mm": random.uniform(0.05, 0.4)}
    )
    table = sweep(scenario).table.set_index(_PATHS)
    truth = table["tpp"] * random.lognormal(0, 0.1)
    if lacks_physics:
        # A shell that breaks open matters most before a thin liner, and each pair of fabrics lies in its own way.
        names = table.index.to_frame()
        truth *= np.where(names[_PATHS[0]] == "shell 0", 1 - 3 / truth, 1) * (truth / 35) ** random.uniform(-0.2, 0.3)
        truth *= random.lognormal(0, 0.03, 16)[pd.factorize(names[_PATHS[1]] + names[_PATHS[2]])[0]]
    return truth


def laboratory(seed):
    """By coat: whether its cautious end lies below the truth, its allowance, and how many rows there were."""
    random = np.random.default_rng(seed)
    sheet, rows = _sheet(random), int(random.integers(3, 41))
    truth = _truth(sheet, random, lacks_physics=seed % 2)
    measured = truth.sample(rows, replace=True, random_state=seed) * random.lognormal(
        0, random.uniform(0.01, 0.05), rows
    )
    fit = calibrate(load_scenario(sheet, standard="xf10"), results=measured.reset_index())
    table = sweep(fit.scenario).table.set_index(_PATHS)
    found = {"is_safe": table["cautious_tpp"] <= truth, "allowance": table["tpp_allowance"], "rows": rows, "seed": seed}
    return pd.DataFrame(found).reset_index(drop=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    coats = pd.concat(map(laboratory, range(int(sys.argv[1]) if sys.argv[1:] else 120)))
    groups = coats.groupby(pd.cut(coats["rows"], [2, 5, 10, 20, 40]), observed=True)
    print(groups.agg(labs=("seed", "nunique"), safe=("is_safe", "mean"), allowance=("allowance", "median")))
    print(f"All: {coats['is_safe'].mean():.2%}. Worst laboratory: {coats.groupby('seed')['is_safe'].mean().min():.0%}.")
