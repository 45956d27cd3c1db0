"""The public classes of a scenario. They are the model's, and also read any path or DataFrame that they are given."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator

from gpusweep.cautions import collected, collecting
from gpusweep.model import parts, scenario
from gpusweep.model.base import Model
from gpusweep.model.results.rows import without_results
from gpusweep.model.stack import layers, phase_change
from gpusweep.model.stack.specimens import fitted_like
from gpusweep.readers.named_files import with_tables

if TYPE_CHECKING:
    import pandas as pd

# A part of another scenario may be of the model's own class.
_Keys = BeforeValidator(lambda part: part.to_dict() if isinstance(part, Model) else part)


class Face(parts.Face):
    """How one side of the stack exchanges heat. Its arguments are the keys of `[outer]` and `[inner]`."""

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**with_tables(keys, Path()))


class PhaseChange(phase_change.PhaseChange):
    """Either `latent_heat` with `melt_c`, or `dsc` with `scan_rate_k_min`. `scale` multiplies the latent heat."""

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**with_tables(keys, Path()))


class Layer(layers.Layer):
    """One layer of the stack. Its arguments are the keys of a layer in a scenario file.

    Only a layer with a `material` or a `like` may leave out its properties.
    """

    phase_change: Annotated[PhaseChange | None, _Keys] = None

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**with_tables(keys, Path()))


class Scenario(scenario.Scenario):
    """What to simulate and what to look for. It cannot be changed, so the `with_` methods return a changed copy.

    Its arguments are the keys of a scenario file, and any part may be given as a dictionary. `name` starts the names of
    the files that its results write.
    """

    outer: Annotated[Face | None, _Keys] = None
    inner: Annotated[Face | None, _Keys] = None
    layers: tuple[Annotated[Layer, _Keys], ...] = ()

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**with_tables(keys, Path()))

    def with_values(self, values: "Mapping[str, Any] | pd.Series[Any]") -> Self:
        """Set or sweep `values` by path: `{"II.thickness_mm": 6, "outer.h": [100, 120]}`, or a result's row."""
        with collecting():
            before = len(collected())
            read = with_tables(without_results(self, values), Path(), known=self.parameters)
            changed = super().with_values(fitted_like(values, read))
            changed._reading_warnings.extend(collected()[before:])
        return changed
