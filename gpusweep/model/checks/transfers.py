"""A fitted property belongs to the material on which it was fitted."""

from collections.abc import Collection, Iterator, Sequence

from gpusweep.cautions import listed
from gpusweep.model.exposure import Exposure
from gpusweep.model.scenario import Scenario, exposures_of
from gpusweep.model.stack.layers import PROPERTIES, Ply
from gpusweep.model.stack.specimens import TRAITS, Specimen


def _plies_with(exposures: Sequence[Exposure], path: str) -> Iterator[tuple[Exposure, int, Ply]]:
    """Those of which the path is a property, each with its case and the index of its layer."""
    for exposure in exposures:
        for index, plies in enumerate(exposure.layers[: exposure.listed]):
            keys = (path.removeprefix(start + f"{plies[0].name}.") for start in ("", exposure.prefix))
            if any(key.partition(".")[0] in PROPERTIES and exposure.layer_path(index, key) == path for key in keys):
                yield from ((exposure, index, ply) for ply in plies)


def specimens_of(measured: Sequence[Exposure], paths: Collection[str]) -> dict[str, tuple[Specimen, ...]]:
    """By each fitted path that is a property of a material."""
    found: dict[str, tuple[Specimen, ...]] = {}
    for path in paths:
        for exposure, index, ply in _plies_with(measured, path):
            specimen = Specimen.of(ply, [key for key in TRAITS if exposure.layer_path(index, key) in paths])
            if specimen not in found.get(path, ()):
                found[path] = (*found.get(path, ()), specimen)
    return found


def transfers(scenario: Scenario) -> Iterator[str]:
    """A warning, if a fitted property is applied to another material."""
    moved = []
    for path, specimens in scenario._fitted_on.items():
        present = (Specimen.of(ply) for _, _, ply in _plies_with(exposures_of(scenario), path))
        if others := dict.fromkeys(str(specimen) for specimen in present if not any(map(specimen.is_like, specimens))):
            fitted = listed([str(specimen) for specimen in specimens])
            moved.append(f"{path} was fitted on {fitted}, and is applied to {listed(list(others))}")
    if moved:
        yield f"{'; '.join(moved)}. A fit says nothing about another material. Keep to the one that was measured."
