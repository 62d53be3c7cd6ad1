"""Circuit elements, named and parametrised as in impedance.py. `s` is jω."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Response = tuple[Any, list[Any]]  # the impedance, and its slope by each parameter
EXPONENT = ""  # the unit of a parameter that lies between 0 and 1


@dataclass(frozen=True)
class Kind:
    units: tuple[str, ...]
    respond: Callable[..., Response]
    # Parameters that give an impedance of about r at an angular frequency of 1/tau, with exponent n.
    sized: Callable[[Any, Any, Any], tuple[Any, ...]]
    inductive: bool = False


def _resistor(s: Any, r_ohm: Any) -> Response:
    ones = np.ones_like(s)
    return r_ohm * ones, [ones]


def _capacitor(s: Any, c_f: Any) -> Response:
    z = 1 / (s * c_f)
    return z, [-z / c_f]


def _inductor(s: Any, l_h: Any) -> Response:
    return s * l_h, [s]


def _lossy_inductor(s: Any, l_h: Any, exponent: Any) -> Response:
    logarithm = np.log(s * l_h)
    z = np.exp(exponent * logarithm)
    return z, [exponent * z / l_h, z * logarithm]


def _constant_phase(s: Any, q: Any, exponent: Any) -> Response:
    logarithm = np.log(s)
    z = np.exp(-exponent * logarithm) / q
    return z, [-z / q, -z * logarithm]


def _warburg(s: Any, coefficient: Any) -> Response:
    shape = np.sqrt(2 / s)
    return coefficient * shape, [shape]


def _open_warburg(s: Any, r_ohm: Any, tau_s: Any) -> Response:
    root = np.sqrt(s * tau_s)
    return _finite_warburg(1 / np.tanh(root), root, r_ohm, tau_s)


def _short_warburg(s: Any, r_ohm: Any, tau_s: Any) -> Response:
    root = np.sqrt(s * tau_s)
    return _finite_warburg(np.tanh(root), root, r_ohm, tau_s)


def _finite_warburg(edge: Any, root: Any, r_ohm: Any, tau_s: Any) -> Response:
    """`edge` is tanh or coth of the root; the slope of either is 1 − edge²."""
    shape = edge / root
    return r_ohm * shape, [shape, r_ohm * (1 - edge**2 - shape) / (2 * tau_s)]


KINDS = {
    "R": Kind(("Ω",), _resistor, lambda r, tau, n: (r,)),
    "C": Kind(("F",), _capacitor, lambda r, tau, n: (tau / r,)),
    "L": Kind(("H",), _inductor, lambda r, tau, n: (r * tau,), inductive=True),
    "La": Kind(("H", EXPONENT), _lossy_inductor, lambda r, tau, n: (r ** (1 / n) * tau, n), inductive=True),
    "CPE": Kind(("sᵅ/Ω", EXPONENT), _constant_phase, lambda r, tau, n: (tau**n / r, n)),
    "W": Kind(("Ω/√s",), _warburg, lambda r, tau, n: (r / np.sqrt(2 * tau),)),
    "Wo": Kind(("Ω", "s"), _open_warburg, lambda r, tau, n: (r, tau)),
    "Ws": Kind(("Ω", "s"), _short_warburg, lambda r, tau, n: (r, tau)),
}
