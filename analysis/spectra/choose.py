"""Choose the smallest circuit that explains a spectrum."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from analysis.progress import Progress, no_progress
from analysis.spectra.circuit import Circuit
from analysis.spectra.fit import Problem, SpectrumFit, Weighting
from analysis.spectra.spectrum import Spectrum

_MOST_ARCS = 3
_TAILS = ("", "W", "Wo", "CPE")
_PERFECT = 1e-5  # no instrument is better than this relative error, so no parameter is spent on beating it
_FLAGGED_PENALTY = 1.0  # a parameter that the data do not determine costs as much as one more


@dataclass(frozen=True)
class _Layout:
    """Leads, a resistor, arcs and a diffusion tail, in series."""

    leads: str
    arcs: tuple[str, ...]
    tail: str

    @property
    def circuit(self) -> Circuit:
        parts = [f"{self.leads}0"] * bool(self.leads) + ["R0"]
        parts += [f"p(R{number},{kind}{number})" for number, kind in enumerate(self.arcs, 1)]
        return Circuit("-".join(parts + [f"{self.tail}{len(self.arcs) + 1}"] * bool(self.tail)))

    def neighbours(self) -> Iterator["_Layout"]:
        if "CPE" in self.arcs:
            yield replace(self, arcs=("C",) * len(self.arcs))
            one_ideal = list(self.arcs)
            one_ideal[len(self.arcs) - 1 - self.arcs[::-1].index("CPE")] = "C"
            yield replace(self, arcs=tuple(one_ideal))
        yield from (replace(self, leads=leads) for leads in ("", "L", "La"))
        yield from (replace(self, tail=tail) for tail in _TAILS)
        if self.arcs:
            yield replace(self, arcs=self.arcs[:-1])


def choose_circuit(
    spectrum: Spectrum, weighting: Weighting = "modulus", progress: Progress = no_progress
) -> SpectrumFit:
    """Tries one to three arcs with each tail, then single changes to the best for as long as one helps."""
    tried: dict[_Layout, tuple[float, SpectrumFit]] = {}

    def attempt(layout: _Layout) -> None:
        circuit = layout.circuit
        if layout not in tried and len(circuit.names) <= len(spectrum.frequency_hz):
            progress(min(len(tried) / 22, 0.95), f"Trying {circuit.text}")
            problem = Problem(circuit, spectrum, weighting)
            found = problem.fit(problem.search(tries=1 + len(layout.arcs)))
            tried[layout] = _score(found), found

    top = spectrum.impedance_ohm[:3]
    leads = "L" if top.imag[0] > min(0, top.imag[-1]) else ""
    for arc_count in range(1, _MOST_ARCS + 1):
        for tail in _TAILS:
            attempt(_Layout(leads, ("CPE",) * arc_count, tail))
    best = None
    while best != (best := min(tried, key=lambda layout: tried[layout][0])):
        for neighbour in best.neighbours():
            attempt(neighbour)
    return tried[best][1]


def _score(found: SpectrumFit) -> float:
    """The Bayesian information criterion, stiffened, since real residuals are far from independent."""
    rows, parameters = len(found.fit.residuals), found.fit.parameters
    size = len(parameters) + _FLAGGED_PENALTY * sum(bool(p.flag) for p in parameters)
    return 2 * rows * math.log(max(found.fit.rms, _PERFECT)) + 2 * size * math.log(rows)
