"""What a formula adds to a sweep."""

from functools import partial

from gpusweep import Scenario, load_scenario, sweep

from .timing import print_table, times_in_turns

_FORMULAS = {
    "problem3": "min(first_above_s, 1500) / sqrt(mass_kg) * exp(-(peak_c - 37) / 10)",
    "breathable": "min(flat.stoll_s, pressed.stoll_s) ** 2 * log(thl_w_m2) / price",
}


def run() -> None:
    rows = []
    for name, formula in _FORMULAS.items():
        plain = load_scenario(name)
        data = plain.to_dict()
        data["derived"] = {**plain.derived, "worth": formula}
        both = plain, Scenario(**data).with_limits({"worth.min": 0})
        without_s, with_s = times_in_turns(
            [partial(sweep, variant) for variant in both], 60 if name == "problem3" else 7
        )
        rows.append([f"`{name}`", f"{without_s:.4f}", f"{with_s:.4f}", f"{with_s / without_s:.2f}"])
    print_table("A limit on a formula, warm", ["Scenario", "Without (s)", "With (s)", "Ratio"], rows)
