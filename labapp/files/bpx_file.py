"""Battery Parameter eXchange files, versions 0.x and 1.x in and 1.x out."""

import json
import reprlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from analysis.physics.expression import Table, checked, scaled
from analysis.physics.model import PhysicsModel
from labapp.files.cell_file import Cell
from labapp.files.text import read_text
from labapp.files.yaml_file import adapter, describe

MAX_BYTES = 20_000_000
MAX_NESTING = 8

Keys = tuple[str, ...]


def _under(ours: Keys, theirs: Keys, **names: str) -> dict[Keys, Keys]:
    return {(*ours, field): (*theirs, name) for field, name in names.items()}


def _section(name: str) -> Keys:
    return ("Parameterisation", name)


_LAYER = {
    "thickness_m": "Thickness [m]",
    "porosity": "Porosity",
    "transport_efficiency": "Transport efficiency",
}
_DIFFUSION = {
    "diffusivity_m2_s": "Diffusivity [m2.s-1]",
    "diffusivity_energy_j_mol": "Diffusivity activation energy [J.mol-1]",
}
_ELECTRODE = {
    **_LAYER,
    **_DIFFUSION,
    "conductivity_s_m": "Conductivity [S.m-1]",
    "particle_radius_m": "Particle radius [m]",
    "surface_per_m": "Surface area per unit volume [m-1]",
    "max_concentration_mol_m3": "Maximum concentration [mol.m-3]",
    "min_stoichiometry": "Minimum stoichiometry",
    "max_stoichiometry": "Maximum stoichiometry",
    "ocp_v": "OCP [V]",
    "entropic_v_k": "Entropic change coefficient [V.K-1]",
    "reaction_rate_mol_m2_s": "Reaction rate constant [mol.m-2.s-1]",
    "reaction_energy_j_mol": "Reaction rate constant activation energy [J.mol-1]",
}
_CONCENTRATION = ("electrolyte", "concentration_mol_m3")
_PAIRS = (*_section("Cell"), "Number of electrode pairs connected in parallel to make a cell")
# Where each of the model's fields stands in a 1.x file.
_MODEL_FIELDS = {
    ("electrode_pairs",): _PAIRS,
    **_under(
        (),
        _section("Cell"),
        electrode_area_m2="Electrode area [m2]",
        reference_temperature_k="Reference temperature [K]",
    ),
    **_under(
        ("body",),
        _section("Cell"),
        volume_m3="Volume [m3]",
        surface_m2="External surface area [m2]",
        density_kg_m3="Density [kg.m-3]",
        specific_heat_j_kg_k="Specific heat capacity [J.K-1.kg-1]",
    ),
    **_under(
        ("electrolyte",),
        _section("Electrolyte"),
        transference_number="Cation transference number",
        conductivity_s_m="Conductivity [S.m-1]",
        conductivity_energy_j_mol="Conductivity activation energy [J.mol-1]",
        **_DIFFUSION,
    ),
    **_under(("negative",), _section("Negative electrode"), **_ELECTRODE),
    **_under(("positive",), _section("Positive electrode"), **_ELECTRODE),
    **_under(("separator",), _section("Separator"), **_LAYER),
    ("film_resistance_ohm",): (*_section("User-defined"), "Contact resistance [Ohm]"),  # PyBaMM's name for it
    _CONCENTRATION: ("State", "Initial conditions", "Initial electrolyte concentration [mol.m-3]"),
    ("body", "heat_transfer_w_m2_k"): (
        "State",
        "Thermal environment",
        "Heat transfer coefficient [W.m-2.K-1]",
    ),
}
_VERSION_0_FIELDS = _MODEL_FIELDS | {
    _CONCENTRATION: (*_section("Electrolyte"), "Initial concentration [mol.m-3]")
}
_LIMIT_FIELDS = _under(
    (),
    _section("Cell"),
    nominal_capacity_ah="Nominal cell capacity [A.h]",
    min_voltage_v="Lower voltage cut-off [V]",
    max_voltage_v="Upper voltage cut-off [V]",
)


def cell_from_bpx(path: str | Path) -> Cell:
    """A cell with the file's voltage limits and its electrochemical model. It has no current limits."""
    path = Path(path)
    text = read_text(path, MAX_BYTES)
    try:
        return _cell_from(_parsed(text), path.name.split(".")[0])
    except ValueError as error:
        raise ValueError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None


def bpx_text(cell: Cell, model: PhysicsModel) -> str:
    values = asdict(model)
    for part in ("negative", "positive", "electrolyte"):
        material = getattr(model, part)
        diffusivity = scaled(material.diffusivity_m2_s, material.diffusivity_factor)
        values[part]["diffusivity_m2_s"] = (
            asdict(diffusivity) if isinstance(diffusivity, Table) else diffusivity
        )
    # DFN says that every transport parameter is there, so any simpler model can read the file too.
    document: dict[str, Any] = {"Header": {"BPX": "1.0.0", "Title": cell.name, "Model": "DFN"}}
    for source, places in ((cell.model_dump(), _LIMIT_FIELDS), (values, _MODEL_FIELDS)):
        for ours, theirs in places.items():
            _put(document, theirs, _get(source, ours))
    _put(document, ("State", "Initial conditions", "Initial state-of-charge"), 1)
    _put(document, ("State", "Initial conditions", "Initial temperature [K]"), model.reference_temperature_k)
    _put(document, ("State", "Thermal environment", "Ambient temperature [K]"), model.reference_temperature_k)
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def _parsed(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno} is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise ValueError("it is nested too deeply to be a BPX file") from None
    if _get(document, ("Header", "BPX")) is None or not isinstance(document.get("Parameterisation"), dict):
        raise ValueError(
            "it is not a BPX file, which has a Header with a BPX version, and a Parameterisation"
        )
    return document


def _without_repeats(pairs: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"{reprlib.repr(key)} is given twice")
        found[key] = value
    return found


def _cell_from(document: dict[str, Any], fallback_name: str) -> Cell:
    version = str(document["Header"]["BPX"])
    if version.strip().split(".")[0] not in ("0", "1"):
        raise ValueError(f"BPX version {reprlib.repr(version)} is not supported; versions 0.x and 1.x are")
    places = _MODEL_FIELDS if _get(document, _VERSION_0_FIELDS[_CONCENTRATION]) is None else _VERSION_0_FIELDS
    _refuse_unsupported(document)
    _refuse_misspelt(document, list(places.values()))
    values = _ideal_transport() if document["Header"].get("Model") == "SPM" else {}
    model = _validated(PhysicsModel, document, places, values)
    model.check()
    title = document["Header"].get("Title")
    name = title.strip() if isinstance(title, str) and title.strip() else fallback_name
    return _validated(Cell, document, _LIMIT_FIELDS, {"name": name}).with_model("physics", model)


def _refuse_unsupported(document: dict[str, Any]) -> None:
    for electrode in ("Negative electrode", "Positive electrode"):
        if _get(document, (*_section(electrode), "Particle")) is not None:
            raise ValueError(
                f"{electrode} is blended from several materials; the model takes one an electrode"
            )
    for keys, expression in _texts(document["Parameterisation"], ()):
        try:
            checked(expression)
        except ValueError as error:
            raise ValueError(f"{' > '.join(keys)}: {error}") from None
    degradation = _get(document, ("State", "Degradation"))
    if isinstance(degradation, dict) and any(degradation.values()):
        raise ValueError(
            "State > Degradation is not supported: give the cell as new, and estimate its ageing"
        )
    if _get(document, _PAIRS) is None:
        raise ValueError(f"{' > '.join(_PAIRS[1:])} is missing")


def _refuse_misspelt(document: dict[str, Any], known: Sequence[Keys]) -> None:
    """Later versions add fields, so unknown ones pass; but a slip in an optional field must not drop it."""
    for keys in known:
        section = _get(document, keys[:-1])
        if isinstance(section, dict) and keys[-1] not in section:
            strangers = [name for name in section if (*keys[:-1], name) not in known]
            for near in get_close_matches(keys[-1], strangers, 1, cutoff=0.9):
                raise ValueError(f"{keys[-2]} has {near!r}, where BPX has {keys[-1]!r}")


def _texts(section: dict[str, Any], keys: Keys) -> Iterator[tuple[Keys, str]]:
    """Every expression, whether or not the model uses it."""
    if len(keys) > MAX_NESTING:
        raise ValueError(f"{keys[0]} is nested too deeply")
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _texts(value, (*keys, key))
        elif isinstance(value, str) and key != "description":
            yield (*keys, key), value


def _ideal_transport() -> dict[str, Any]:
    """An SPM file describes particles alone. These values make every other loss vanish."""
    pores = {"porosity": 0.3, "transport_efficiency": 1.0}
    return {
        "negative": pores | {"conductivity_s_m": 1e6},
        "positive": pores | {"conductivity_s_m": 1e6},
        "separator": pores | {"thickness_m": 1e-5},
        "electrolyte": {"transference_number": 1.0, "conductivity_s_m": 1e6, "diffusivity_m2_s": 1e-9},
    }


def _validated(kind: Any, document: dict[str, Any], places: dict[Keys, Keys], values: dict[str, Any]) -> Any:
    """The document's values as one of our types, with each problem under the name that the file uses."""
    for ours, theirs in places.items():
        value = _get(document, theirs)
        if isinstance(value, bool):
            raise ValueError(f"{' > '.join(theirs[1:])} must be a number, not {str(value).lower()}")
        _put(values, ours, value)
    try:
        return adapter(kind).validate_python(values)
    except ValidationError as error:
        problems = [
            problem | {"loc": (_their_name(problem["loc"], places),)} for problem in error.errors()[:8]
        ]
        raise ValueError("\n".join(map(describe, problems))) from None


def _their_name(location: Sequence[Any], places: dict[Keys, Keys]) -> str:
    for ours, theirs in places.items():
        if ours == tuple(location[: len(ours)]):
            return " > ".join(theirs[1:])
    whole_section = (theirs[1] for ours, theirs in places.items() if ours[:1] == tuple(location[:1]))
    return next(whole_section, "Cell")


def _get(tree: Any, keys: Keys) -> Any:
    for key in keys:
        tree = tree.get(key) if isinstance(tree, dict) else None
    return tree


def _put(tree: dict[str, Any], keys: Keys, value: Any) -> None:
    if value is not None:
        for key in keys[:-1]:
            tree = tree.setdefault(key, {})
        tree[keys[-1]] = value
