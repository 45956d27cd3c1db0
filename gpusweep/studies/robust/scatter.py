"""Manufacturing scatter and the errors of a fit: one set of random deviations, which every design shares."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import compress

import numpy as np

from gpusweep.arrays import Booleans, Floats, Indices
from gpusweep.cautions import listed, warn
from gpusweep.engine.frames import lists_of_names
from gpusweep.errors import InputError, located
from gpusweep.model.checks.effects import why_inert
from gpusweep.model.designs import Designs
from gpusweep.model.measurement import Fit
from gpusweep.model.quantities import quantity_of
from gpusweep.model.results.columns import last_key
from gpusweep.model.scenario import Scenario, exposures_of, require_parameter
from gpusweep.model.units import amount_in
from gpusweep.model.values import extent

# A share of impossible draws that shows in a pass rate.
_MANY_IMPOSSIBLE = 0.01


def sobol_count(samples: int) -> int:
    """Rounded up to a power of two, at which the points are balanced."""
    return 1 << (int(samples) - 1).bit_length()


def sobol_points(dimensions: int, count: int, seed: int) -> Floats:
    """(dimensions, count) in the unit cube. Scrambled Sobol' points err far less than random ones."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, rng=np.random.default_rng(seed)).random(count).T)


def is_possible(path: str, values: Floats) -> Booleans:
    quantity = quantity_of(path)
    return (values >= quantity.low) & (values <= quantity.high) & ((values > 0) | (last_key(path) != "scale"))


def within_physics(path: str, values: Floats, nominal: Floats | float) -> Floats:
    """A normal tail reaches below zero, where a layer is as good as gone."""
    quantity = quantity_of(path)
    is_positive = quantity.low > 0 or last_key(path) == "scale"
    least = np.maximum(quantity.low, 1e-3 * nominal) if is_positive else quantity.low
    return np.asarray(np.clip(values, least, quantity.high))


class Scatter:
    def __init__(
        self, scenario: Scenario, spreads: Mapping[str, float | str], fit: Fit | None, count: int, seed: int
    ) -> None:
        from scipy.special import ndtri

        self.scenario, self.count = scenario, count
        self._by_material = {path: found for path, found in scenario._by_material.items() if path in spreads}
        for path, found in self._by_material.items():
            if None in found.values:
                lacking = lists_of_names(scenario)[found.path][found.values.index(None)]
                raise InputError(
                    f"spread of {path}: the material {lacking} has no such number. Leave it out of {found.path}."
                )
        least = {path: min(found.values) for path, found in self._by_material.items()}
        # That of the samples. A number that differs between the materials of a list is a parameter there.
        self.scattered = scenario = scenario.with_values(least) if least else scenario
        fitted = list(fit.stderr) if fit else []
        if not spreads and not fitted:
            raise InputError("give at least one spread, such as --spread II.thickness_mm=0.2 or =2%.")
        for path in fitted:
            require_parameter(scenario, path)
        # A calibration's samples limit how many of these differ.
        self.distinct = min([count, *(map(len, fit.samples.values()) if fit else ())])
        uniform = sobol_points(len(spreads) + len(fitted), count, seed).clip(1e-12, 1 - 1e-12)
        # By path: what is added, and what is added for each unit of the nominal value.
        self._deviations: dict[str, Floats] = defaultdict(lambda: np.zeros((2, count)))
        for (path, spread), shares in zip(spreads.items(), uniform, strict=False):
            numbers = _numbers_scattered(scenario, path, spreads)
            with located(f"spread of {path}"):
                size, relative = _parse(path, spread)
            for number in numbers:
                self._deviations[number][int(relative)] = size * ndtri(shares)
        if fit is not None:
            _warn_of_other_values(scenario, fit)
            for path, drawn in _drawn_from(fit, uniform[len(spreads) :]).items():
                # A sample of a positive quantity is a factor, so that it stays positive about any other value.
                as_factor = path in fit.samples and quantity_of(path).low >= 0 and fit.values[path] > 0
                self._deviations[path][int(as_factor)] += (drawn - fit.values[path]) / (
                    fit.values[path] if as_factor else 1
                )
        self._warn_of_cut_tails()

    def _warn_of_cut_tails(self) -> None:
        cut = []
        for path, (added, relative) in self._deviations.items():
            ends = extent(self.scattered.parameters[path])
            share = max(np.mean(~is_possible(path, end + added + relative * abs(end))) for end in ends)
            cut += [f"{path} in {share:.0%} of the samples"] if share >= _MANY_IMPOSSIBLE else []
        if cut:
            warn(f"The scatter would give an impossible {listed(cut)}. Those are held at the edge of what is possible.")

    def apply(self, nominal: Designs, samples: Indices) -> Designs:
        """Every design with each of these samples. The samples change fastest."""
        values = {path: np.repeat(value, len(samples)) for path, value in nominal.values.items()}
        for path, found in self._by_material.items():
            values[path] = np.take(found.values, values[found.path].astype(np.intp))
        for path, deviations in self._deviations.items():
            centre = values[path] if path in values else nominal[path]
            added, relative = np.tile(deviations[:, samples], nominal.count)
            drawn = centre + added + relative * abs(centre)
            values[path] = np.where(is_possible(path, drawn), drawn, within_physics(path, drawn, centre))
        return Designs(self.scattered, values, nominal.count * len(samples))


def _numbers_scattered(scenario: Scenario, path: str, spread: Collection[str]) -> list[str]:
    """A case that has a number of its own is scattered round that, unless it has a spread of its own too."""
    address, found = scenario._paths.find(path), [path] * (path in scenario.parameters)
    exposures = [exposure for exposure in exposures_of(scenario) if address and address.case in ("", exposure.name)]
    for exposure in exposures if address and not address.case else ():
        number = exposure.path(path)
        if number in scenario.parameters:
            found += [number] * (number != path and number not in spread)
        elif found and exposure.name and number.isprintable():
            raise InputError(
                f"spread of {path}: the case {exposure.name} has no single number there, so it would not be scattered. "
                "Give the spread for each of the other cases, with the case's name in front."
            )
    for number in found or [path]:
        require_parameter(scenario, number)
    if address and all(reasons := [why_inert(exposure, address) for exposure in exposures]):
        raise InputError(f"a spread of {path} would change nothing, since {reasons[0]}")
    return found


def _warn_of_other_values(scenario: Scenario, fit: Fit) -> None:
    if others := [path for path in fit.stderr if scenario.parameters[path] != fit.values[path]]:
        warn(
            f"The scenario does not have the fitted value of {listed(others)}, so the fit's errors are applied about "
            "its own. In Python, set the values with scenario.with_values(fit.values)."
        )


def _drawn_from(fit: Fit, uniform: Floats) -> dict[str, Floats]:
    """`uniform` has a row for each fitted path."""
    sampled = np.array([path in fit.samples for path in fit.stderr], bool)
    found = {} if sampled.all() else _normal_draws(fit, ~sampled, uniform[~sampled])
    for path, samples in fit.samples.items():
        if not is_possible(path, samples).all():
            raise InputError(f"the calibration has an impossible sample of {path}. Fit again.")
        found[path] = samples[(uniform[sampled.argmax()] * len(samples)).astype(np.intp)]
    return found


def _normal_draws(fit: Fit, chosen: Booleans, uniform: Floats) -> dict[str, Floats]:
    """From the standard errors. An impossible draw gives way to one of the possible ones."""
    from scipy.special import ndtri

    paths = list(compress(fit.stderr, chosen))
    for path in (path for path in paths if not np.isfinite(fit.stderr[path])):
        raise InputError(f"the calibration could not determine {path}. Fit again without it.")
    weights, directions = np.linalg.eigh(fit.correlation[np.ix_(chosen, chosen)])
    correlated = (directions * np.sqrt(weights.clip(0))) @ ndtri(uniform)
    drawn = np.array(
        [fit.values[path] + fit.stderr[path] * deviation for path, deviation in zip(paths, correlated, strict=True)]
    )
    possible = np.array([is_possible(path, draws) for path, draws in zip(paths, drawn, strict=True)])
    kept = possible.all(axis=0)
    vague = ", ".join(path for path, is_valid in zip(paths, possible, strict=True) if not is_valid.all())
    if not kept.any():
        raise InputError(f"the standard error of {vague} is so wide that no draw is possible. Fit again.")
    if np.mean(~kept) >= _MANY_IMPOSSIBLE:
        warn(
            f"The standard error of {vague} is so wide that {np.mean(~kept):.0%} of the draws were impossible, and "
            "were replaced. A normal distribution does not describe such a fit. Calibrate again, with samples."
        )
    drawn[:, ~kept] = drawn[:, np.resize(np.flatnonzero(kept), (~kept).sum())]
    return dict(zip(paths, drawn, strict=True))


def _parse(path: str, spread: float | str) -> tuple[float, bool]:
    """Its size, and whether that is a share of the value."""
    text = str(spread).strip()
    is_share = text.endswith("%")
    try:
        size = amount_in(text, "" if is_share else quantity_of(path).unit, is_difference=True)
    except InputError:
        size = -1.0
    if not 0 <= size < 1e15:
        raise InputError(f"must be a standard deviation of 0 or more, such as 0.2 or 2%, not '{spread}'.")
    return size, is_share
