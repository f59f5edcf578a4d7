import numpy as np
import pytest

import qgraph as qg
from qgraph.cli import main

F, G = np.linspace(-9, 9, 25), np.linspace(10, -8, 21)  # GHz
MODULUS = np.exp(-(np.add.outer(F, G) ** 2) / 16 - np.subtract.outer(F, G) ** 2 / 40)
PHASE = np.outer(F, G) / 30
PSI = MODULUS * np.exp(1j * PHASE)
COLUMNS = [axis.ravel() for axis in np.meshgrid(F, G, indexing="ij")]


def assert_holds(joint, amplitudes):
    expected = qg.JointSpectrum(F * 1e9, G * 1e9, amplitudes)
    assert joint.f == pytest.approx(expected.f, abs=1)
    assert joint.g == pytest.approx(expected.g, abs=1)
    assert joint.amplitudes * 1e9 == pytest.approx(expected.amplitudes * 1e9, rel=1e-8, abs=1e-12)


def in_columns(path, header, *values, **options):
    table = np.column_stack([*COLUMNS, *(matrix.ravel() for matrix in values)])
    np.savetxt(path, table[::-1], header=header, **options)
    return path


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("f (GHz), g (GHz), re, im", (PSI.real, PSI.imag)),
        ("f_GHz g_GHz imag real", (PSI.imag, PSI.real)),
        ("Pump at 775 nm\nsignal [GHz], idler [GHz], magnitude, phase", (MODULUS, PHASE)),
        ("f (GHz), g (GHz), |psi|^2, phase (deg)", (MODULUS**2, np.degrees(PHASE))),
    ],
)
@pytest.mark.parametrize("comments", ["", "# "])
def test_four_columns_are_read_by_their_header(tmp_path, header, values, comments):
    path = in_columns(tmp_path / "a.csv", header, *values, delimiter=",", comments=comments)
    assert_holds(qg.read_joint_spectrum(path), PSI)


def test_an_intensity_is_not_taken_for_an_amplitude(tmp_path):
    named = in_columns(tmp_path / "named.txt", "f(GHz) g(GHz) counts", MODULUS**2)
    unnamed = in_columns(tmp_path / "unnamed.txt", "", MODULUS**2)
    with pytest.raises(qg.QGraphError, match="holds an intensity"):
        qg.read_joint_spectrum(named)
    with pytest.raises(qg.QGraphError, match="names its values"):
        qg.read_joint_spectrum(named, "amplitude")
    with pytest.raises(qg.QGraphError, match="does not say what"):
        qg.read_joint_spectrum(unnamed, unit="GHz")
    with pytest.raises(qg.QGraphError, match="unit of its axes"):
        qg.read_joint_spectrum(unnamed, "intensity")
    assert_holds(qg.read_joint_spectrum(named, "intensity"), MODULUS)


def test_a_grid_from_a_german_spreadsheet(tmp_path):
    rows = [["GHz", *G], *([f, *row] for f, row in zip(F, MODULUS))]
    text = "\r\n".join(";".join(map(str, row)).replace(".", ",") for row in rows)
    path = tmp_path / "a.csv"
    path.write_bytes(f"Joint spectral amplitude;;\r\n\r\n{text}\r\n;;\r\n".encode("utf-16"))
    assert_holds(qg.read_joint_spectrum(path), MODULUS)


def test_the_files_of_numpy(tmp_path):
    np.savez(tmp_path / "a.npz", idler=G * 1e9, signal=F * 1e9, jsa=PSI)
    assert_holds(qg.read_joint_spectrum(tmp_path / "a.npz"), PSI)
    np.save(tmp_path / "bare.npy", PSI)
    assert_holds(qg.read_joint_spectrum(tmp_path / "bare.npy", f=F, g=G, unit="GHz"), PSI)
    with pytest.raises(qg.QGraphError, match="shows no frequencies"):
        qg.read_joint_spectrum(tmp_path / "bare.npy")
    np.savetxt(tmp_path / "grid.txt", np.block([[0, G * 1e9], [F[:, None] * 1e9, PSI]]))
    assert_holds(qg.read_joint_spectrum(tmp_path / "grid.txt"), PSI)


def test_wavelengths_need_a_carrier_and_are_densities_per_wavelength(tmp_path):
    first, second = (1e9 / (1 / 1550e-9 + axis * 1e9 / 299792458) for axis in (F, G))
    path = tmp_path / "a.npz"
    np.savez(path, signal_nm=first, idler_nm=second, amplitudes=PSI / np.outer(first, second))
    with pytest.raises(qg.QGraphError, match="Give wavelength="):
        qg.read_joint_spectrum(path)
    assert_holds(qg.read_joint_spectrum(path, wavelength=1550e-9), PSI)


def test_a_missing_point_is_refused(tmp_path):
    path = in_columns(tmp_path / "a.txt", "f g amplitude", MODULUS)
    path.write_text("\n".join(path.read_text().splitlines()[:-1]))
    with pytest.raises(qg.QGraphError, match="every point of the grid once"):
        qg.read_joint_spectrum(path, unit="GHz")


def test_a_real_part_alone_is_not_taken_for_the_amplitude(tmp_path):
    path = in_columns(tmp_path / "a.txt", "f(GHz) g(GHz) re im", PSI.real)
    with pytest.raises(qg.QGraphError, match="does not say what"):
        qg.read_joint_spectrum(path)


SPLITTER = """
matrix: [[1/sqrt(2), I/sqrt(2)], [I/sqrt(2), 1/sqrt(2)]]
inputs: [A, B]
outputs: [C, D]
state: {A: 1, B: 1}
"""


def test_an_experiment_sweeps_the_delay_of_a_pair(tmp_path, capsys):
    path = tmp_path / "dip.yaml"
    pair = "{type: joint, with: B, pump: 1 GHz, matching: 2 GHz, delays: [0, tau]}"
    path.write_text(f"{SPLITTER}pulses:\n  A: {pair}\nsweep:\n  tau: [0.03 ns, 0.1 ns]\n")
    dip = (1 - np.exp(-2 * (np.pi * 2e9 * np.array([0.03e-9, 0.1e-9])) ** 2)) / 2
    assert qg.load(path).run()[1, 1] == pytest.approx(dip, rel=1e-6)
    assert not main(["run", str(path)])
    assert f"{dip[1]:.5f}"[:-1] in capsys.readouterr().out


def test_an_experiment_names_a_file_and_can_be_saved_elsewhere(tmp_path):
    np.savez(tmp_path / "a.npz", f=F * 1e9, g=G * 1e9, amplitudes=PSI)
    photon = "{type: heralded, photon: 1, file: a.npz}"
    (tmp_path / "a.yaml").write_text(f"{SPLITTER}pulses:\n  A: {photon}\n  B: {photon}\n")
    (tmp_path / "other").mkdir()
    qg.save(tmp_path / "other" / "b.yaml", qg.load(tmp_path / "a.yaml"))
    purity = qg.JointSpectrum(F, G, PSI).purity
    assert qg.load(tmp_path / "other" / "b.yaml").run()[1, 1] == pytest.approx((1 - purity) / 2)


def test_an_experiment_mixes_pulses(tmp_path):
    parts = "[{weight: 3, bandwidth: 1 GHz}, {weight: 1, bandwidth: 1 GHz, delay: 1 us}]"
    pulses = f"pulses:\n  A: {{type: mixed, parts: {parts}}}\n  B: {{bandwidth: 1 GHz}}\n"
    (tmp_path / "a.yaml").write_text(SPLITTER + pulses)
    assert qg.load(tmp_path / "a.yaml").run()[1, 1] == pytest.approx(1 / 8)
