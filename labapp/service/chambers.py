"""Who depends on each chamber, so that channels can share one."""

import threading
from collections.abc import Collection
from dataclasses import dataclass, replace

SAME_TEMPERATURE_K = 0.05


class ChamberConflict(ValueError):
    """Another channel needs the chamber otherwise."""


@dataclass(frozen=True)
class _Claim:
    hottest_c: float  # that its cell may get
    planned_c: frozenset[float]
    set_point_c: float | None = None


class ChamberClaims:
    """One chamber's users. Hold `lock` from asking until the chamber has been told."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.lock = threading.RLock()
        self.set_point_c: float | None = None  # as long as any channel asks for it
        self.may_be_on = False  # from being set until it has confirmed that it is off
        self._claims: dict[str, _Claim] = {}

    @property
    def hottest_c(self) -> float:
        """The tightest limit of all its cells."""
        return min(claim.hottest_c for claim in self._claims.values())

    def join(self, channel: str, hottest_c: float, planned_c: Collection[float]) -> None:
        """Protocols cannot keep step with each other, so two that set temperatures must set just one."""
        with self.lock:
            for other, claim in self._others(channel):
                theirs_c = claim.planned_c | ({claim.set_point_c} if claim.set_point_c is not None else set())
                for their_c in theirs_c:
                    self._require_bearable(their_c, channel, hottest_c)
                    for own_c in planned_c:
                        self._require_same(own_c, other, their_c)
                for own_c in planned_c:
                    self._require_bearable(own_c, other, claim.hottest_c)
            held_c = self._claims[channel].set_point_c if channel in self._claims else None
            self._claims[channel] = _Claim(hottest_c, frozenset(planned_c), held_c)

    def ask_for(self, channel: str, set_point_c: float | None) -> None:
        with self.lock:
            if set_point_c is not None:
                for other, claim in self._others(channel):
                    self._require_bearable(set_point_c, other, claim.hottest_c)
                    for their_c in claim.planned_c | {claim.set_point_c}:
                        self._require_same(set_point_c, other, their_c)
            self._claims[channel] = replace(self._claims[channel], set_point_c=set_point_c)
            self._update()

    def leave(self, channel: str) -> None:
        with self.lock:
            self._claims.pop(channel, None)
            self._update()

    def _update(self) -> None:
        asked_c = (claim.set_point_c for claim in self._claims.values())
        self.set_point_c = next((set_point_c for set_point_c in asked_c if set_point_c is not None), None)

    def _others(self, channel: str) -> list[tuple[str, _Claim]]:
        return [(name, claim) for name, claim in self._claims.items() if name != channel]

    def _require_same(self, own_c: float, other: str, their_c: float | None) -> None:
        if their_c is not None and abs(own_c - their_c) > SAME_TEMPERATURE_K:
            raise ChamberConflict(
                f"the chamber {self.name} cannot be set to {own_c:g} °C: "
                f"channel {other} shares it and needs {their_c:g} °C"
            )

    def _require_bearable(self, set_point_c: float, channel: str, hottest_c: float) -> None:
        if set_point_c > hottest_c:
            raise ChamberConflict(
                f"{set_point_c:g} °C in the chamber {self.name} is too hot for the cell on channel {channel}"
            )
