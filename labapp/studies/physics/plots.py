"""The inside of the cell against time, whether simulated or estimated."""

from collections.abc import Sequence

from analysis.physics.drive import Drive
from analysis.physics.model import PhysicsModel
from analysis.physics.records import Records
from analysis.run import Array
from labapp.studies.plot import TIME, Band, Curve, Marker, Plot


def inside_columns(model: PhysicsModel, rows: Records) -> dict[str, Array]:
    columns = {"plating_margin_v": rows["plating_margin_v"]}
    for part in ("negative", "positive"):
        most_mol_m3 = getattr(model, part).max_concentration_mol_m3
        columns[f"{part}_surface_mol_m3"] = most_mol_m3 * rows[f"{part}_surface"]
        columns[f"{part}_mean_mol_m3"] = most_mol_m3 * rows[f"{part}_mean"]
        columns[f"{part}_electrolyte_mol_m3"] = model.electrolyte.concentration_mol_m3 * rows[f"{part}_salt"]
    return columns


def voltage_plots(drive: Drive, rows: Records, page: str) -> list[Plot]:
    time_s, modelled_v = drive.time_s, rows["voltage_v"]
    voltages = [Curve("Measured", time_s, drive.voltage_v), Curve("Model", time_s, modelled_v)]
    residuals = [Curve("", time_s, 1e3 * (drive.voltage_v - modelled_v))]
    return [
        Plot(TIME, "Voltage (V)", voltages, page=page, height=3),
        Plot(TIME, "Residual (mV)", residuals, page=page),
    ]


def plating_plots(time_s: Array, current_a: Array, rows: Records, bands: Sequence[Band] = ()) -> list[Plot]:
    margin = Curve("At the separator", time_s, 1e3 * rows["plating_margin_v"], colour=1)
    threshold = Marker("Lithium plates below", 0, "y")
    return [
        Plot(TIME, "Anode potential (mV)", [margin], bands, [threshold], page="Plating", height=3),
        Plot(TIME, "Current (A)", [Curve("", time_s, current_a)], page="Plating", height=1),
    ]


def concentration_plots(model: PhysicsModel, time_s: Array, rows: Records) -> list[Plot]:
    columns = inside_columns(model, rows)

    def plot(y_label: str, **names: str) -> Plot:
        curves = [Curve(label, time_s, columns[f"{name}_mol_m3"] / 1e3) for label, name in names.items()]
        return Plot(TIME, y_label, curves, page="Concentrations")

    return [
        plot("Anode (mol/L)", Surface="negative_surface", Mean="negative_mean"),
        plot("Cathode (mol/L)", Surface="positive_surface", Mean="positive_mean"),
        plot("Electrolyte (mol/L)", Anode="negative_electrolyte", Cathode="positive_electrolyte"),
    ]


def plating_words(time_s: Array, current_a: Array, margin_v: Array) -> tuple[dict[str, float | None], str]:
    """The least margin while charging, as values and as a sentence. A run that never charges has neither."""
    charging = current_a > 0
    if not charging.any():
        return {"least_plating_margin_v": None, "least_plating_margin_s": None}, ""
    row = margin_v[charging].argmin()
    least_v, at_s = float(margin_v[charging][row]), float(time_s[charging][row])
    verdict = "so lithium is likely to plate" if least_v < 0 else "and lithium plates below 0"
    words = f"While charging, the anode falls to {1e3 * least_v:.0f} mV at {at_s:.0f} s, {verdict}."
    return {"least_plating_margin_v": least_v, "least_plating_margin_s": at_s}, words
