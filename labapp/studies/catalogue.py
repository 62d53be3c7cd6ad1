"""Every study, by its command. Modules load on first use, so that --help and the window start quickly."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from labapp.studies.study import Study


class Entry(NamedTuple):
    module: str  # under labapp.studies; it defines STUDY
    tab: str  # the window's tab that holds it, if any
    title: str
    summary: str


CATALOGUE = {
    "info": Entry("info", "", "Summary", "Say what a file holds."),
    "cycles": Entry("cycles", "", "Cycles", "Capacity, efficiency and resistance of each cycle."),
    "fit cell": Entry("fit_cell", "Fit", "Cell", "Fit every model that these runs allow, into a cell file."),
    "simulate": Entry("simulate", "Fit", "Validate", "Replay a run's current through a cell's model."),
    "fit ocv": Entry("fit_ocv", "Fit", "OCV", "Fit the open-circuit voltage against SOC."),
    "fit vtf": Entry("fit_vtf", "Fit", "VTF", "Fit usable capacity or energy against temperature."),
    "fit arrhenius": Entry("fit_arrhenius", "Fit", "Arrhenius", "Fit resistance against temperature."),
    "pulses": Entry("pulses", "Fit", "Pulses", "Find current pulses and measure their resistance."),
    "fit rls": Entry("fit_rls", "Fit", "RLS", "Track circuit parameters by recursive least squares."),
    "fit eis": Entry("fit_eis", "Fit", "Spectra", "Fit an equivalent circuit to impedance spectra."),
    "soc": Entry("soc", "Prognosis", "SOC", "Estimate the state of charge, with bounds."),
    "eod": Entry("eod", "Prognosis", "End of discharge", "Forecast the end of a discharge."),
    "life": Entry("life", "Prognosis", "End of life", "Estimate health and forecast the end of life."),
    "diagnose": Entry("diagnose", "Faults", "Faults", "Name what is wrong with a cell."),
    "sensitivity": Entry(
        "sensitivity", "Physics", "Sensitivity", "Rank electrochemical parameters by their effect on voltage."
    ),
    "fit physics": Entry("fit_physics", "Physics", "Fit", "Fit the electrochemical model, from a BPX file."),
    "states": Entry(
        "states", "Physics", "Internal states", "Estimate concentrations and the margin to lithium plating."
    ),
    "ageing simulate": Entry(
        "ageing_simulate", "Physics", "Ageing simulation", "Simulate SEI growth, plating and fade."
    ),
    "ageing estimate": Entry(
        "ageing_estimate", "Physics", "Ageing estimate", "Estimate lithium loss, active material and films."
    ),
}


def load_study(name: str) -> "Study":
    if name not in CATALOGUE:
        raise ValueError(f"there is no study {name!r}; choose from {', '.join(CATALOGUE)}")
    return import_module(f"labapp.studies.{CATALOGUE[name].module}").STUDY
