import contextlib
import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, pqr_text

import rspbe
from rspbe._runtime import limits
from rspbe.io.pqr._line import parse_atom
from rspbe.io.pqr._plain import plain_columns

DIALECTS = json.loads((DATA / "pqr-dialects" / "expected.json").read_text())
BROKEN = json.loads((DATA / "pqr-broken" / "expected.json").read_text())
SAMPLE = (DATA / "pqr-dialects" / "fused_negative_coords.pqr").read_text()


def table(molecule):
    return np.column_stack([molecule.positions, molecule.charges, molecule.radii])


def read(folder, content):
    (path := folder / "molecule.pqr").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return rspbe.read(path)


@pytest.mark.parametrize("name", DIALECTS)
def test_dialects(name, tmp_path):
    expected, path = DIALECTS[name], DATA / "pqr-dialects" / name
    molecule = rspbe.read(path)
    columns = [expected[key] for key in ("positions", "charges", "radii")]
    np.testing.assert_allclose(table(molecule), np.column_stack(columns), atol=1e-12)
    assert len(list(rspbe.read_frames(path))) == expected.get("models", 1)
    rspbe.write(tmp_path / "copy.pqr", molecule)
    for found in (molecule, rspbe.read(tmp_path / "copy.pqr")):
        np.testing.assert_array_equal(table(found), table(molecule))
        for key, column in {
            "chains": "chains",
            "resids": "residue_numbers",
            "icodes": "insertion_codes",
        }.items():
            assert key not in expected or getattr(found.labels, column).tolist() == expected[key]


@pytest.mark.parametrize("name", BROKEN)
def test_broken_files(name):
    with pytest.raises(rspbe.InputError) as refusal:
        rspbe.read(DATA / "pqr-broken" / name)
    line = BROKEN[name]["line"]
    assert (f"{name}, line {line}:" if line else name) in str(refusal.value)
    assert all(word in str(refusal.value).split(name)[1] for word in BROKEN[name]["must_mention"])


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(SAMPLE.encode("utf-16")),
        SAMPLE.replace("\n", "\r"),
        SAMPLE.replace("\n", "\r\n\r\n"),
        SAMPLE.encode("utf-8-sig"),
        SAMPLE.encode("utf-16-be"),
        SAMPLE.encode("utf-32"),
        f"REMARK Ångström\n{SAMPLE}".encode("latin-1"),
        SAMPLE.lower(),
        SAMPLE.replace(" ", "\t"),
        SAMPLE.replace(" ", "\xa0").replace("-", "\u2212"),
        f"Atom charges of methanol, pH 7.0\n{SAMPLE}",
        f"Model of methanol\n{SAMPLE}",
        SAMPLE.replace("1.7000", "1.7000  # a carbon"),
    ],
    ids=lambda content: "",
)
def test_ways_of_saving_give_the_same_atoms(tmp_path, content):
    np.testing.assert_array_equal(table(read(tmp_path, content)), table(read(tmp_path, SAMPLE)))


@pytest.mark.parametrize(
    ("line", "numbers"),
    [
        ("ATOM 1 N ALA A 52 B 1.0 2.0 3.0 0.5 1.5", [1, 2, 3, 0.5, 1.5]),
        (
            "ATOM      1  N   ALA A-100    1000.0001000.0001000.000-10.000012.0000",
            [1000, 1000, 1000, -10, 12],
        ),
        (
            "ATOM      1  N   ALA     1       1.000   2.000   3.000  0.120110.5000",
            [1, 2, 3, 0.1201, 10.5],
        ),
        (
            "ATOM      1  N   ALA     1    -1000.12-2000.343000.567  0.1000 1.5000",
            [-1000.12, -2000.34, 3000.567, 0.1, 1.5],
        ),
        (
            "ATOM  *****  N   ALA  ****       1.000   2.000   3.000  0.1000 1.5000 PROA N1+",
            [1, 2, 3, 0.1, 1.5],
        ),
        ("HETATM100000 O WAT 100000 1e0 2. .3 -1 2", [1, 2, 0.3, -1, 2]),
    ],
)
def test_further_layouts(tmp_path, line, numbers):
    assert table(read(tmp_path, line)).tolist() == [numbers]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("ATOM 2 OH2 TIP3 7 1.0 2.0 3.0 0.5", "radius"),
        ("ATOM      2  O   HOH 1   7       1.500   2.250  -3.000 -0.8340", "radius"),
        ("ATOM 2 O HOH 7 1.0 2.0 3.0 0.5 1.5 0.2", "more than five"),
        ("ATOM 2 O HOH 7 1,0 2,0 3,0 0,5 1,5", "comma"),
        ("ATOM 2 O HOH 7 1.0 2.0 1e999 0.5 1.5", "finite"),
        ("ATOM      2  O   HOH     7    ********   2.250  -3.000 -0.8340 1.5000", "overflow"),
        ("ENDATOM 2 O HOH 7 1.0 2.0 3.0 0.5 1.5", "ENDATOM"),
        ("TERATOM 2 O HOH 7 1.0 2.0 3.0 0.5 1.5", "TERATOM"),
        ("ATOM 2 O HOH 7 1.0 2.0 3.0 0.5 1.5 ATOM 3 O HOH 8 4.0 2.0 3.0 0.5 1.5", "joined"),
        ("ATOM 2 O HOH 7 1.0 2.0 3.0 0.5 -1.5", "negative radius"),
        ("ATO", "ATO"),
    ],
)
def test_damage_is_never_skipped(tmp_path, line, cause):
    with pytest.raises(rspbe.InputError, match=cause) as refusal:
        read(tmp_path, pqr_text((0, 0, 0, 1, 1)) + line + "\n")
    assert "line 2" in str(refusal.value)


def test_a_file_cut_within_its_last_radius_is_refused(tmp_path):
    with pytest.raises(rspbe.InputError, match=r"line 5.*incomplete"):
        read(tmp_path, SAMPLE[: SAMPLE.index("1.5000") + 2])


def test_warnings(tmp_path):
    def warnings(molecule):
        return "; ".join(molecule.warnings)

    assert "not an integer" in warnings(read(tmp_path, pqr_text((0, 0, 0, 0.3, 2))))
    defaults = warnings(read(tmp_path, pqr_text((0, 0, 0, 0, 1), (1, 0, 0, 0, 1))))
    assert "all charges are 0" in defaults and "all radii are 1" in defaults
    assert "water molecules counted as solute: 1" in warnings(
        rspbe.read(DATA / "pqr-dialects/waters_and_ions.pqr")
    )
    assert "3 models" in warnings(rspbe.read(DATA / "pqr-dialects/multi_model.pqr"))
    assert not warnings(read(tmp_path, SAMPLE))
    with pytest.warns(rspbe.RspbeWarning, match="not an integer"):
        read(tmp_path, pqr_text((0, 0, 0, 0.3, 2)))


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    monkeypatch.setattr(limits, "MAX_ATOMS", 5)
    for content, cause in [
        (gzip.compress(b"\n" * 2**21), "larger than the limit"),
        ("REMARK " + "x" * 20_000, "line 1.*longer"),
        (SAMPLE, "more atoms"),
        (pqr_text((0, 0, 0, 1, 1), (5e4, 0, 0, 1, 1)), "span"),
        (gzip.compress(SAMPLE.encode())[:-20], "gzip"),
    ]:
        with pytest.raises(rspbe.InputError, match=cause):
            read(tmp_path, content)


edits = st.lists(
    st.tuples(
        st.integers(0, 430),
        st.integers(0, 9),
        st.binary(max_size=4) | st.text("-.019eE \n*A", max_size=4).map(str.encode),
    ),
    max_size=4,
)


@given(st.sampled_from(sorted(DIALECTS)), edits, st.binary(max_size=200))
@settings(max_examples=1000)
def test_any_bytes_give_a_molecule_or_our_error(tmp_path_factory, name, edits, noise):
    content = bytearray((DATA / "pqr-dialects" / name).read_bytes())
    for start, length, replacement in edits:
        content[start : start + length] = replacement
    for candidate in (bytes(content), noise):
        with contextlib.suppress(rspbe.Error):
            assert np.isfinite(table(read(tmp_path_factory.getbasetemp(), candidate))).all()


coordinates = st.integers(-999_999, 9_999_999).map(lambda n: n / 1000)


@given(
    coordinates,
    coordinates,
    coordinates,
    st.integers(-99_999, 99_999),
    st.integers(1, 99_999),
    st.sampled_from(["", " ", "  "]),
)
@settings(max_examples=300)
def test_any_numbers_survive_fixed_columns(tmp_path_factory, x, y, z, charge, radius, shift):
    numbers = [x, y, z, charge / 1e4, radius / 1e4]
    line = "ATOM      1  C1  MOH {}B1000    {:8.3f}{:8.3f}{:8.3f}{:8.4f}{:7.4f}\n".format(
        shift, *numbers
    )
    assert table(read(tmp_path_factory.getbasetemp(), line)).tolist() == [numbers]


PLAIN_LINES = [
    "ATOM      1  N   NTE     1      67.253  25.892  -0.145  0.185 1.824\n",
    "HETATM12345 HD21 ASN B -12A   -167.253-125.8921000.145 -0.1850 1.8240  H\n",
    "ATOM  5 N      MET    1   -6.40600   5.46900  -3.25900 -0.30000 1.85000\n",
    "ATOM 17 O5' DA5 A 1000 1.5 -2.25 3.125 -0.6318 1.721 O",
]
changes = st.lists(
    st.tuples(st.integers(0, 75), st.integers(0, 2), st.text(" -.019eA*#\t", max_size=2)),
    max_size=3,
)


@given(st.sampled_from(PLAIN_LINES), changes)
@settings(max_examples=1500)
def test_the_shortcut_for_plain_records_reads_as_the_full_parser(line, changes):
    for start, length, replacement in changes:
        line = line.rstrip("\n")[:start] + replacement + line[start + length :]
    columns = plain_columns([line])
    assert columns or changes
    if columns:
        numbers, *labels = parse_atom(line, 6 if line.startswith("HETATM") else 4)
        assert [column[0].tolist() for column in columns] == [list(numbers), *labels]
