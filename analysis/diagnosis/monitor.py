"""Watches a cell with a bank, whether its rows come all at once or as they are measured."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.diagnosis.bank import Bank
from analysis.diagnosis.blocks import ADDED, CURRENT, SPAN, TEMPERATURE, VOLTAGE, Blocks
from analysis.diagnosis.interacting import InteractingFilters
from analysis.diagnosis.published import IndependentFilters
from analysis.diagnosis.verdicts import FaultEvent, Verdicts
from analysis.run import Array, Run

THRESHOLD = 0.95
_GIVEN_SOC_STD = 0.02
_FIRST_READING_V = 0.02  # how far a cell may be from rest at the first reading, beside its load


@dataclass(frozen=True)
class Findings:
    """An entry for each block of readings. The columns are the bank's names."""

    time_s: Array
    condition: NDArray[np.intp]
    probability: Array
    residual_v: Array
    soc: Array
    judged_s: Array
    current_a: Array
    added_v: Array  # by each hypothesis's own circuit

    @classmethod
    def joined(cls, parts: Sequence["Findings"]) -> "Findings":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


class Monitor:
    def __init__(
        self,
        bank: Bank,
        initial_soc: float | None = None,
        threshold: float = THRESHOLD,
        dwell_s: float | None = None,
        published: bool = False,
    ) -> None:
        self.bank = bank
        self._initial_soc, self._published = initial_soc, published
        self._blocks = Blocks(bank)
        self._filters: InteractingFilters | IndependentFilters | None = None
        self._verdicts = Verdicts(bank.names, threshold, bank.dwell_s if dwell_s is None else dwell_s)

    @property
    def condition(self) -> str:
        return self.bank.names[self._verdicts.declared]

    @property
    def events(self) -> list[FaultEvent]:
        return self._verdicts.events

    def add(self, run: Run) -> Findings | None:
        """Takes readable rows. Gives None until they complete a block."""
        if not len(run):
            return None
        blocks, last_row = self._blocks.add(run)
        if not len(blocks):
            return None
        self._filters = self._filters or self._start(blocks[0])
        evidence, names = self._filters.weigh(blocks), self.bank.names
        members = np.array([[h.name == name for name in names] for h in self.bank.hypotheses], dtype=float)
        weights = evidence.probability + 1e-300
        probability = weights @ members
        residual_v, size = ((weights * each) @ members / probability for each in evidence[1:3])
        time_s, judged_s = run.time_s[last_row], blocks[:, SPAN] * evidence.judged
        return Findings(
            time_s=time_s,
            condition=self._verdicts.follow(time_s, judged_s, probability, size),
            probability=probability,
            residual_v=residual_v,
            soc=evidence.soc,
            judged_s=judged_s,
            current_a=blocks[:, CURRENT],
            added_v=blocks[:, ADDED:],
        )

    def _start(self, block: Array) -> InteractingFilters | IndependentFilters:
        given = self._initial_soc
        soc, soc_std = self._soc_from(block) if given is None else (given, _GIVEN_SOC_STD)
        if self._published:
            return IndependentFilters(
                self.bank, self._blocks.circuits, soc, soc_std if given is None else 0.0
            )
        return InteractingFilters(self.bank, soc, soc_std)

    def _soc_from(self, block: Array) -> tuple[float, float]:
        """The mean and spread of the SOCs that could give the first reading."""
        model, soc = self.bank.model, np.linspace(0, 1, 401)
        drop_v = block[ADDED] + block[CURRENT] * model.resistance_ohm(soc, block[TEMPERATURE], 1.0)
        miss_v = block[VOLTAGE] - drop_v - model.open_circuit_v(soc, block[TEMPERATURE])
        spread_v = _FIRST_READING_V + 0.3 * np.abs(drop_v).min() + model.uncertainty.voltage_error_v(0.5)
        squares = (miss_v / spread_v) ** 2
        weights = np.exp((squares.min() - squares) / 2)
        mean = float(np.average(soc, weights=weights))
        spread = float(np.sqrt(np.average((soc - mean) ** 2, weights=weights)))
        return (mean, spread) if spread > _GIVEN_SOC_STD else (float(soc[weights.argmax()]), _GIVEN_SOC_STD)
