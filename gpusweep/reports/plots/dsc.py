"""A DSC curve with its baseline, so that a user can judge the latent heat."""

from pathlib import Path

from gpusweep.files import replacing
from gpusweep.readers.dsc import Scan
from gpusweep.reports.plots import style


def save_scan(scan: Scan, path: Path) -> None:
    baseline, heat = scan.baseline, scan.latent_heat_j_g
    title = Path(str(scan.path)).name + ("" if heat is None else f": {heat:.1f} J/g at {scan.rate_k_min:g} K/min")
    with style.for_text(title):
        figure = style.new_figure(7, 4.2, title)
        axes = figure.subplots()
        axes.plot(scan.temperatures_c, scan.signal_w_g, color=style.BLUE, label="Signal")
        label = "Baseline, from {:.4g} to {:.4g} °C".format(*baseline.window_c)
        axes.plot(
            baseline.temperatures_c, baseline.baseline, "o--", color=style.VERMILION, markevery=[0, -1], label=label
        )
        axes.fill_between(
            baseline.temperatures_c, baseline.baseline, baseline.signal, color=style.SKY, label="Latent heat"
        )
        axes.set(xlabel="Temperature (°C)", ylabel="Heat flow (W/g)" if scan.by_the_gram else "Heat flow")
        axes.legend()
        with replacing(path) as partial:
            figure.savefig(partial, format="png", dpi=130)
