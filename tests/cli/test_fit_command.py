"""`qgraph fit`, on tables as instruments and spreadsheets write them."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qgraph as qg
from qgraph.cli import main
from qgraph.io.tables.data_tables import read_columns
from qgraph.io.tables.measurements import ExperimentNames, measurements_in

CAVITY = """
parameters: {R: 0.6, L: 30.01 um}
components: {m1: {type: mirror, R: R}, m2: {type: mirror, R: R}}
connections: [{ports: [m1.back, m2.front], length: L}]
inputs: {A: m1.front}
outputs: {C: m1.front, D: m2.back}
"""
DIP = """
parameters: {width: 0.3 THz, t0: 0, V: 0.5, tau: 0}
matrix: [[sqrt(1/2), I*sqrt(1/2)], [I*sqrt(1/2), sqrt(1/2)]]
state: [1, 1]
overlaps: sqrt(V)
pulses: {0: {bandwidth: width}, 1: {bandwidth: width, delay: tau - t0}}
"""
NAMES = ExperimentNames(["wavelength", "phi"], ["A"], ["C", "D"], ())


@pytest.fixture
def fitted(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(experiment, table, *flags, status=0):
        (tmp_path / "e.yaml").write_text(experiment)
        (tmp_path / "d.csv").write_text(table)
        assert main(["fit", "e.yaml", "d.csv", "--json", *flags]) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out)

    return run


def spectrum():
    nm = np.linspace(1500, 1600, 150)
    airy = 1 / (1 + 4 * 0.8 / 0.2**2 * np.sin(2 * np.pi * 30e3 / nm) ** 2)
    rows = (f"{x:.6f};{10 * np.log10(0.25 * y):.6f}" for x, y in zip(nm, airy))
    return "Scan 3\nWavelength [nm];D [dBm]\n" + "\n".join(rows).replace(".", ",")


def test_a_spectrum_in_nanometres_and_decibels(fitted):
    found = fitted(CAVITY, spectrum(), "--range", "wavelength=1510:1.6um", "--sigma", "0.1")
    assert_allclose(list(found["values"].values()), [0.8, 30e-6, 0.25], rtol=1e-5)
    assert found["degrees_of_freedom"] == 135 - 3


def test_a_dip_from_counts(fitted):
    ps = np.linspace(-2, 2, 31)
    mean = 1000 * (1 - 0.9 * np.exp(-((2 * np.pi * 0.25 * (ps - 0.1)) ** 2)))
    rows = "".join(f"{x},{n}\n" for x, n in zip(ps, np.random.default_rng(0).poisson(mean)))
    found = fitted(DIP, "delay (ps),Coincidences\n" + rows, "--column", "delay=tau")
    for name, value in {"width": 0.25e12, "t0": 1e-13, "V": 0.9, "scale": 2000}.items():
        assert abs(found["values"][name] - value) < 3 * found["errors"][name] < 0.4 * value


def test_what_run_writes_is_read_back(fitted, capsys):
    assert main(["example"]) == 0
    experiment = capsys.readouterr().out
    with open("e.yaml", "w") as file:
        file.write(experiment)
    assert main(["run", "e.yaml", "--set", "R=0.7", "--sweep", "phi=0.1:1:8", "--csv"]) == 0
    assert_allclose(fitted(experiment, capsys.readouterr().out)["values"]["R"], 0.7)


@pytest.mark.parametrize(
    "flags, message",
    [
        (["--range", "wavelength=1.51:1.59"], "with their unit"),
        (["--vary", "Q"], "Write --vary Q=START"),
        (["--column", "E=D"], "Unknown column 'E'"),
        (["--column", "2="], "no column named for an output"),
        (["--bounds", "R=1"], "NAME=LOW:HIGH"),
        (["-o", "d.csv"], "holds the measurements"),
    ],
)
def test_refusals(fitted, flags, message):
    assert message in fitted(CAVITY, spectrum(), *flags, status=2)


def read(tmp_path, text, encoding="utf-8", **meanings):
    path = tmp_path / "d.csv"
    path.write_bytes(text.encode(encoding))
    return measurements_in(read_columns(path), NAMES, meanings, path)


@pytest.mark.parametrize(
    "text",
    [
        "wavelength_nm,D_dB\n1550,-3.5\n1550.25,-10\n",
        "\ufeffsep=;\r\nλ / µm;D in dB;\r\n1,55;−3,5;\r\n;;\r\n1,55025;−1e1;\r\n",
        "Model,OSA\nPoints,2\nRange,1550,1551,nm\n\nWavelength,D\nnm,dB\n1550,-3.5\n1550.25,-10\nEND",
        "# wavelength (nm)  D (dB)\n1.55e+03 -3.5\n# moved\n1.55025e+03 -10\n",
        ',time,"Wavelength, nm",A->D (dB)\n,12:00,"1,550.00",-3.5\n,12:01,"1,550.25",-10\n',
        "WL(nm)\td(dB)\n-\t-\n1550\t-3.5\n1 550.25\t-10\tdoor opened\n\t-4\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_one_table_written_in_many_ways(tmp_path, text, encoding):
    sweep, [curve], _ = read(tmp_path, text, encoding)
    assert_allclose(sweep["wavelength"], [1550e-9, 1550.25e-9], rtol=1e-14)
    assert (curve.target, curve.heading.is_in_decibels) == (("A", "D"), True)
    assert curve.data.tolist() == [-3.5, -10]


def test_summaries_and_errors_of_other_columns_are_not_data(tmp_path):
    text = "run,phi,D,monitor,error,D sd\n,×π,mW,Volt,,µW\n"
    text += "x,1,2,5,1,30\nx,2,3,5,1,40\nAverage,0,9,5,1,1"
    with pytest.warns(UserWarning, match="not fitted: 'monitor .Volt.', 'error'"):
        found = read(tmp_path, text)
    assert_allclose(found.sweep["phi"], [np.pi, 2 * np.pi])
    assert_allclose(found.curves[0].sigma, [0.03, 0.04])


def test_errors_percentages_gaps_and_optical_frequencies(tmp_path):
    text = "Frequency (THz),C (%),D,C error\n193.4,50,#N/A,1\n193.5,9.91E37,0.25,2\n"
    sweep, [reflected, sent], _ = read(tmp_path, text)
    assert_allclose(sweep["wavelength"], 299792458 / np.array([193.4e12, 193.5e12]))
    assert_allclose([reflected.data, reflected.sigma], [[0.5, np.nan], [0.01, 0.02]])
    assert_allclose(sent.data, [np.nan, 0.25])
    sweep, *_ = read(tmp_path, "90 0.5\n180 0.25", **{"1": "phi deg", "2": "D"})
    assert_allclose(sweep["phi"], [np.pi / 2, np.pi])


@pytest.mark.parametrize(
    "text, message",
    [
        ("phi,D\n1,0.5\n2,0.5\n3,0.x\n4,0.5\n", "line 4: '0.x' is not a number, but"),
        ("phi;D\n1;1,234\n2;2,345\n", "decimal mark or a thousands"),
        ("phi;D\n1;0,5\n2;0.25\n", "differ in their decimal mark"),
        ("wavelength,D\n1550,0.5\n1551,0.4\n", "have no unit"),
        ("phi,D\n1,-3\n2,-4\n", "as a level in dB is"),
        ("phi (V),D\n1,0.3\n2,0.4\n", "unit 'V'"),
        ("phi,D,phi,C\n1,0.3,2,0.1\n2,0.4,3,0.1\n", "two columns for 'phi'"),
        ("phi,D\n1,0,5\n2,0,25\n", "2 headings for 3 columns"),
        ("phi,D,C\nc. 1,0.5,0.1\n2,0.5,0.1\n3,0.1,0.1", "line 2: 'c. 1' is not a number, but"),
        ("just words", "no table of numbers"),
    ],
)
def test_what_cannot_be_read_with_certainty_is_refused(tmp_path, text, message):
    with pytest.raises(qg.QGraphError, match=message):
        read(tmp_path, text)


def test_percent_signs_under_a_heading_in_percent_count_once(tmp_path):
    _, [curve], _ = read(tmp_path, "phi,D (%),D error\n1,50%,1%\n2,25,2\n")
    assert_allclose([curve.data, curve.sigma], [[0.5, 0.25], [0.01, 0.02]])
    _, [curve], _ = read(tmp_path, "phi,D (%)\n1,50%\n2,25%\n", D="D (1)")
    assert_allclose(curve.data, [0.5, 0.25])


def test_a_remark_of_max_or_min_does_not_drop_a_measurement(tmp_path):
    with pytest.warns(UserWarning, match="line 6 was left out as a summary"):
        found = read(tmp_path, "phi,D,note\n1,0.9,max\n2,0.5\n3,0.1,min\n4,0.5\n4,0.9,max")
    assert found.curves[0].data.tolist() == [0.9, 0.5, 0.1, 0.5]


def test_an_insertion_loss_is_a_negative_level(tmp_path):
    with pytest.warns(UserWarning, match="sign is reversed"):
        found = read(tmp_path, "phi,Insertion Loss (dB)\n1,3\n2,10\n", **{"2": "D"})
    assert found.curves[0].data.tolist() == [-3, -10]
    found = read(tmp_path, "phi,Insertion Loss (dB)\n1,-3\n2,-10\n", **{"2": "D"})
    assert found.curves[0].data.tolist() == [-3, -10]


def test_microwave_frequencies_are_read_when_named(tmp_path):
    text = "Freq(GHz),D\n5,0.5\n6,0.4\n"
    with pytest.raises(qg.QGraphError, match="no column named for a parameter"):
        read(tmp_path, text)
    with pytest.warns(UserWarning, match="c/wavelength"):
        found = read(tmp_path, text, **{"1": "frequency"})
    assert_allclose(found.sweep["wavelength"], [299792458 / 5e9, 299792458 / 6e9])
