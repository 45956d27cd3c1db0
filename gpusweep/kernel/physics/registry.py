"""Every term that a scenario can turn on. Those that it does are compiled in, in this order."""

from gpusweep.kernel.physics import (
    absorption,
    compression,
    conditioning,
    conduction,
    gap,
    moisture,
    phase_change,
    sources,
    specific_heat,
    wearer,
)
from gpusweep.kernel.physics.term import Term

TERMS: tuple[type[Term], ...] = (
    phase_change.LatentHeat,
    specific_heat.ShortSpecificHeat,
    specific_heat.LongSpecificHeat,
    conditioning.Conditioning,
    conduction.VariableConductivity,
    sources.HeatAndPerfusion,
    gap.GapRadiation,
    gap.GapConvection,
    absorption.Absorption,
    compression.Compression,
    compression.LatePressing,
    moisture.Moisture,
    wearer.TwoNodes,
)
