import json
from dataclasses import replace

import pytest

from analysis.physics.expression import Table
from labapp.files.bpx_file import bpx_text, cell_from_bpx
from labapp.files.cell_file import load_cell, parse_cell
from labapp.studies.physics.model import physics_for

CELL = load_cell("lg-m50")
MODEL = replace(physics_for(CELL), voltage_error_v=0.02)


@pytest.fixture
def document():
    return json.loads(bpx_text(CELL, MODEL))


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8"):
        path = tmp_path / "cell.bpx.json"
        path.write_text(content if isinstance(content, str) else json.dumps(content), encoding=encoding)
        return cell_from_bpx(path)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_model_survives_export_and_import(document, read, encoding):
    cell = read(document, encoding)
    assert physics_for(cell) == physics_for(parse_cell(cell.to_yaml())) == MODEL
    assert (cell.name, cell.nominal_capacity_ah, cell.min_voltage_v, cell.max_voltage_v) == (
        "LG M50",
        5,
        2.5,
        4.2,
    )
    assert cell.max_charge_current_a is None


def test_fitted_factors_are_folded_into_the_exported_functions(read):
    negative = replace(MODEL.negative, diffusivity_m2_s=Table((0, 1), (1e-14, 2e-14)), diffusivity_factor=2.0)
    fitted = replace(MODEL, negative=negative, film_resistance_ohm=0.003)
    again = physics_for(parse_cell(read(bpx_text(CELL, fitted)).to_yaml()))
    assert again.negative.diffusivity_m2_s == Table((0, 1), (2e-14, 4e-14))
    assert (again.negative.diffusivity_factor, again.film_resistance_ohm) == (1, 0.003)


@pytest.mark.parametrize("version", [0.1, "0.4.0"])
def test_version_0_keeps_the_salt_concentration_with_the_electrolyte(document, read, version):
    document["Header"]["BPX"] = version
    del document["State"]
    document["Parameterisation"]["Electrolyte"]["Initial concentration [mol.m-3]"] = 1200
    assert physics_for(read(document)).electrolyte.concentration_mol_m3 == 1200


def test_an_spm_file_needs_no_electrolyte(document, read):
    document["Header"]["Model"] = "SPM"
    parts = document["Parameterisation"]
    del parts["Electrolyte"], parts["Separator"], parts["Negative electrode"]["Porosity"]
    assert physics_for(read(document)).capacity_ah == MODEL.capacity_ah


def test_a_published_file_gives_its_nominal_cell(shared_data):
    model = physics_for(load_cell(shared_data / "physics/NMC.bpx.json"))
    assert model.capacity_ah == pytest.approx(12.5, rel=0.06)
    assert (model.ocv_v(0), model.ocv_v(1)) == pytest.approx((2.7, 4.2), abs=0.01)


@pytest.mark.parametrize(
    ("section", "key", "value", "message"),
    [
        (
            "Negative electrode",
            "Particle radius [m]",
            None,
            r"Negative electrode > Particle radius \[m\] is missing",
        ),
        ("Cell", "Nominal cell capacity [A.h]", None, r"Nominal cell capacity \[A.h\] is missing"),
        (
            "Cell",
            "Number of electrode pairs connected in parallel to make a cell",
            None,
            "pairs .* is missing",
        ),
        ("Positive electrode", "Particle", {"Large": {}, "Small": {}}, "Positive electrode is blended"),
        ("Positive electrode", "OCP [V]", "__import__('math').pi", r"OCP \[V\]: .*only arithmetic"),
        ("User-defined", "Unused", "print(x)", "Unused: .*only arithmetic"),
        ("Positive electrode", "OCP [V]", "log(x - 0.5)", "OCP must be a finite number"),
        ("Positive electrode", "OCP [V]", 4.0, "must change with its stoichiometry"),
        ("Positive electrode", "OCP [V]", [1, 2], r"OCP \[V\]: .* is not a finite number"),
        ("Negative electrode", "Diffusivity [m2.s-1]", "-1e-14 * x", "diffusivity must be above zero"),
        ("Negative electrode", "Minimum stoichiometry", 0.95, "minimum stoichiometry must be under"),
        ("Separator", "Porosity", 47, "Separator > Porosity is 47"),
        ("Separator", "Porosity", True, "must be a number"),
        ("Separator", "Thickness [m]", float("nan"), r"Thickness \[m\] is nan"),
        ("Cell", "Lower voltage cut-off [V]", 5, "must be below"),
    ],
)
def test_a_bad_field_is_refused_by_name(document, read, section, key, value, message):
    document["Parameterisation"][section][key] = value
    with pytest.raises(ValueError, match=rf"cell\.bpx\.json: .*{message}"):
        read(document)


def test_a_misspelt_optional_field_is_not_dropped(document, read):
    anode = document["Parameterisation"]["Negative electrode"]
    anode["Diffusivity activation energy [J/mol]"] = anode.pop("Diffusivity activation energy [J.mol-1]")
    with pytest.raises(ValueError, match=r"where BPX has 'Diffusivity activation energy \[J.mol-1\]'"):
        read(document)


def test_a_missing_section_is_named(document, read):
    del document["Parameterisation"]["Electrolyte"]["Cation transference number"]
    del document["Parameterisation"]["Separator"]
    with pytest.raises(ValueError, match=r"Separator is missing\n.*Cation transference number is missing"):
        read(document)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not valid JSON"),
        ("[1, 2]", "not a BPX file"),
        ('{"Header": {"BPX": "2.0"}, "Parameterisation": {}}', "version '2.0' is not supported"),
        ('{"Header": 1, "Header": 2}', "given twice"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_other_files_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
