"""`qgraph fit` on files as instruments save them, of a cavity with R = 0.7."""

import io
import json
import re
import shlex
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io

from qgraph.cli import main

CAVITY = """
parameters: {R: 0.6, phi: 0.3}
components: {m1: {type: mirror, R: R}, m2: {type: mirror, R: R}}
connections: [{ports: [m1.back, m2.front], phase: phi}]
inputs: {A: m1.front}
outputs: {C: m1.front, D: m2.back}
"""
BY_FREQUENCY = CAVITY.replace("phi: 0.3", "f: 1 GHz").replace("phase: phi", "phase: f/1e9")
PHI = np.linspace(0.11, 2.9, 24)
AMPLITUDE = 0.3 * np.exp(1j * PHI) / (1 - 0.7 * np.exp(2j * PHI))
POWER = abs(AMPLITUDE) ** 2
DECIBELS = 10 * np.log10(POWER)

pytestmark = pytest.mark.filterwarnings("always::UserWarning")


def rows(form, *columns):
    return [form.format(*row) for row in zip(*(np.asarray(x).tolist() for x in columns))]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the JSON, or None after a refusal, and the messages."""
    monkeypatch.chdir(tmp_path)

    def run(content, flags="", name="d.csv", experiment=CAVITY):
        (tmp_path / "e.yaml").write_text(experiment)
        if content is not None:
            data = content if isinstance(content, bytes) else "\n".join(content).encode()
            (tmp_path / name).write_bytes(data)
        main(["fit", "e.yaml", name, "--json", *shlex.split(flags)])
        printed = capsys.readouterr()
        return json.loads(printed.out or "null"), printed.err

    return run


def check(result, **others):
    found, said = result
    assert found, said
    for name, value in {"R": 0.7, **others}.items():
        assert found["values"][name] == pytest.approx(value, rel=1e-6)
    return said


def suggested(result):
    found, said = result
    assert found is None
    return " ".join(re.findall(r'--\w+ "[^"]*"', said))


def workbook(number_format="General", **sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
            sheet.cell(sheet.max_row, 2).number_format = number_format
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize("heading", ["D (%)", "D%", "D [percent]", "D"])
def test_percentages_count_once(run, heading):
    check(run([f"phi,{heading}", *rows("{},{:.8%}", PHI, POWER)]))
    check(run(workbook("0.0%", data=[["phi", heading], *zip(PHI, POWER)])))
    if heading != "D":
        check(run(workbook('0.0"%"', data=[["phi", heading], *zip(PHI, 100 * POWER)])))


def test_thousands_between_tabs(run):
    counts = [f"{x:,.0f}" for x in 5000 * POWER]
    text = ["phi (mrad)\tD (mV)", *rows("{:.0f}\t{}", 1000 * PHI, counts)]
    assert '--decimal "." for thousands' in run(text)[1]
    german = [line.replace(",", ".") for line in text]
    assert '--decimal "," for thousands' in run(german)[1]
    for found, _ in run(text, "--decimal ."), run(german, "--decimal ,"):
        assert found["values"] == pytest.approx({"R": 0.7, "scale": 5000}, rel=1e-2)


@pytest.mark.parametrize("place", [0, 12, 24])
@pytest.mark.parametrize("delimiter", [";", " "])
@pytest.mark.parametrize(
    ("row", "why"),
    [
        ("1.5;-inf", "for '-inf' in 'D (dB)'"),
        ("1.5;-1.#INF", "for '-1.#INF'"),
        ("1.5;9.91E37", "for an overload"),
        ("1.5;#WERT!", "for '#WERT!'"),
        ("#NV;-3.5", "for '#NV' in 'phi'"),
        ("#ΤΙΜΗ!;-3.5", "in 'phi'"),
        ("NaN;-3.5", "for 'NaN' in 'phi'"),
        ("#N/A;#N/A", "for having no number"),
        ("#1.5;-3.5", "as a comment"),
        ("Mean;1.5;-3.5", "as a summary"),
    ],
)
def test_a_row_that_is_left_out_is_reported(run, row, why, delimiter, place):
    lines = rows("{};{}", PHI, DECIBELS)
    lines.insert(place, row)
    said = check(run([line.replace(";", delimiter) for line in ["phi;D (dB)", *lines]]))
    assert f"1 row is not fitted in full: line {place + 2} was left out" in said
    assert why in said


def test_one_warning_counts_all_the_rows_left_out(run):
    lines = [*rows("{},{},", PHI, POWER), *["1,,5"] * 30, ",0.5,5", "3,OVLD", "END"]
    said = check(run(["Average,16,1", "phi,D,monitor", *lines], "--column monitor="))
    assert said.count("left out") == 3 and said.count("d.csv") == 1
    assert "32 rows" in said and "lines 27, 28, 29, 30 and 26 more" in said


def test_a_first_row_or_a_whole_column_does_not_vanish(run):
    lines = rows("{},{}", PHI, POWER)
    assert "'OVLD' is not a number, but" in run(["phi,D", "0,OVLD", *lines])[1]
    said = check(run(["x,y", "about 0,12", *lines], "--column 1=phi --column 2=D"))
    assert "line 2 is read as the headings" in said
    assert "'C' has no number" in check(run(["phi,D,C", *(f"{x},#REF!" for x in lines)]))


@pytest.mark.parametrize("mark", ["#", "%", "//", "!", "##", ";"])
@pytest.mark.parametrize("form", ["{} phi D", "{}phi,D", "{},phi,D", "{}\tphi\tD", "{} phi, D"])
@pytest.mark.parametrize("remark", [False, True])
def test_a_comment_mark_does_not_shift_the_headings(run, mark, form, remark):
    delimiter = next(x for x in ",\t " if x in form)
    lines = rows(delimiter.join(["{}", "{}", *["ok"] * remark]), PHI, POWER)
    check(run(["Scan", form.format(mark), *lines]))


def test_comment_marks_in_other_places(run):
    check(run(["#,phi,D", *rows("{},{},{}", range(24), PHI, POWER)]))
    check(run(["# phi D", "# deg dB", *rows("{} {}", np.degrees(PHI), DECIBELS)]))
    check(run(workbook(data=[["# phi", "D"], *zip(PHI, POWER)])))


@pytest.mark.parametrize("transposed", [False, True])
def test_nested_structs_of_matlab(run, transposed):
    power = np.c_[DECIBELS - 10, 0 * PHI]
    scan = {"sweep": {"phi": PHI}, "power": power.T if transposed else power}
    notes = {"device": "ring", "position": [1.0, 2.0, 3.0], "history": np.zeros(99)}
    scipy.io.savemat("d.mat", {"scan": scan, "notes": notes}, do_compression=True)
    assert "2 'scan.power.1'" in run(None, name="d.mat")[1]
    check(run(None, '--column "scan.power.1=D dBm"', "d.mat"), scale=0.1)
    check(run(None, '--column "2=D dBm" --column 3=', "d.mat"), scale=0.1)


def test_the_arrays_of_numpy(run):
    np.savez("d.npz", phi=PHI, D=np.where(PHI < 2.8, POWER, np.inf), settings={"gain": 1})
    assert "line 24 was left out" in check(run(None, name="d.npz"))
    np.savez("d.npz", x=PHI, D=POWER, trace=np.zeros((99, 2)))
    check(run(None, "--column x=phi", "d.npz"))
    np.save("d.npy", [PHI, POWER])
    check(run(None, "--column 1=phi --column 2=D", "d.npy"))


def test_touchstone(run):
    s21 = AMPLITUDE.conj() / 2
    lines = rows("{} -9 0 {} {} -9 0 -9 0", PHI, 20 * np.log10(abs(s21)), np.angle(s21, deg=True))
    file = {"name": "d.s2p", "experiment": BY_FREQUENCY}
    flags = suggested(run(["! A network analyser", "# GHz S DB R 50", *lines], **file))
    assert flags == '--column "1=f" --column "S21=A->D"'
    check(run(None, f"{flags} --conjugate", **file))
    check(run(None, '--column 1=f --column "S21=D dB" --scale s', **file), s=0.25)
    check(run(None, '--column "1=f GHz" --column "4=D dB" --scale s', **file), s=0.25)


@pytest.mark.parametrize(
    ("headings", "first", "second", "flags"),
    [
        ("Re(D),Im(D)", AMPLITUDE.real, AMPLITUDE.imag, ""),
        ("D imag (mV),D real (V)", 1000 * AMPLITUDE.imag, AMPLITUDE.real, ""),
        ("D mag (mW),D angle", POWER, np.angle(AMPLITUDE), ""),
        ("|D|,arg(D)", abs(AMPLITUDE), np.angle(AMPLITUDE), ""),
        ("D (dB),D phase (deg)", DECIBELS, np.angle(AMPLITUDE, deg=True), ""),
        ("Re(S21),Im(S21)", AMPLITUDE.real, AMPLITUDE.imag, "--column S21=D"),
        (
            "S21 (dB),angle (°)",
            DECIBELS,
            np.angle(AMPLITUDE, deg=True),
            '--column 2=D --column "3=D phase"',
        ),
    ],
)
def test_two_columns_of_an_amplitude(run, headings, first, second, flags):
    result = run([f"phi,{headings}", *rows("{},{},{}", PHI, first, second)], flags)
    check(result)
    assert result[0]["degrees_of_freedom"] > len(PHI)


def test_parts_that_are_in_doubt_are_refused(run):
    lines = rows("{},{},{}", PHI, abs(AMPLITUDE), np.angle(AMPLITUDE, deg=True))
    check(run(None, suggested(run(["phi,D mag,D phase", *lines]))))
    assert "half of an amplitude" in run(None, '--column 2=D --column "3=D phase"')[1]


def test_a_network_analysers_text(run):
    lines = rows("{}  {}  {}", PHI, AMPLITUDE.real, AMPLITUDE.imag)
    result = run(["% FREQ  S21", "% GHz  Re.  Im.", *lines], experiment=BY_FREQUENCY)
    check(run(None, suggested(result), experiment=BY_FREQUENCY))


def test_a_microwave_frequency_near_the_files_own(run):
    cavity = CAVITY.replace("phi: 0.3", "wavelength: 6 cm").replace("phase: phi", "length: 0.3")
    hertz = (PHI + 10 * np.pi) * 299792458 / (2 * np.pi * 0.3)
    check(run(["Frequency (GHZ),D", *rows("{},{}", hertz / 1e9, POWER)], experiment=cavity))
    result = run(["Freq,D", *rows("{},{}", hertz, POWER)], experiment=cavity)
    check(run(None, suggested(result), experiment=cavity))


def test_settings_beside_the_table(run):
    notes = ["Record Length,24", "Sample Interval,4e-6", ",", "Source,CH1", "Vertical Units,V"]
    lines = rows("{},,{},{},", [*notes, *[","] * 19], PHI, POWER)
    flags = suggested(run(lines, experiment=CAVITY.replace("phi: 0.3", "")))
    assert flags == '--column "4=phi" --column "5=A->D"'
    result = run(lines, flags)
    assert not check(result) and result[0]["degrees_of_freedom"] == 23


def test_a_number_counts_the_columns_even_if_it_is_a_heading(run):
    lines = ["x-axis,1,2", "rad,Volt,Volt", *rows("{},{},{}", PHI, 2 * POWER, 3 * POWER)]
    assert '--column "3=D"' in check(run(lines, "--column x-axis=phi --column 2=D"), scale=2)
    check(run(lines, '--column x-axis=phi --column "2 (Volt)=D"'), scale=3)
    assert "column 1 twice" in run(lines, "--column x-axis=phi --column 1=D")[1]


def test_a_workbook_with_several_sheets(run):
    data, other = [["phi", "D"], *zip(PHI, POWER)], [["phi", "D"], *zip(PHI, POWER / 2)]
    check(run(workbook(notes=[["Gain", 3], ["Twice", "=B1*2"]], data=data)))
    assert suggested(run(workbook(first=other, second=data))) == '--sheet "first"'
    check(run(None, "--sheet second"))
    check(run(None, "--sheet 3"))  # openpyxl starts with an empty one
    assert "Unknown sheet" in run(None, "--sheet third")[1]


def test_a_formula_whose_result_is_empty(run):
    unsaved = workbook(data=[["phi", "D"], [0.05, '=""'], *zip(PHI, POWER)])
    assert "no saved value" in run(unsaved)[1]
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(unsaved)) as old, zipfile.ZipFile(saved, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'<c r="B2"', b'<c r="B2" t="str"'))
    assert "line 2 was left out for an empty cell" in check(run(saved.getvalue()))


@pytest.mark.parametrize("vary", ["", "--vary R", "--vary R --vary b --vary s#=2"])
def test_new_names_in_a_scale_are_fitted(run, vary):
    envelope = np.exp(0.2 * PHI - 0.1 * PHI**2)
    lines = rows("{},{},{}", PHI, 2 * envelope * (1 - POWER), 3 * envelope * POWER)
    result = run(["phi,C,D", *lines], f'--scale "s#*exp(b*phi + c*phi**2)" {vary}')
    check(result, s_1=2, s_2=3, b=0.2, c=-0.1)


@pytest.mark.parametrize(
    ("flags", "data", "values"),
    [
        ('--scale "b + a*phi"', POWER * (2 + PHI / 4), {"a": 0.25, "b": 2}),
        ('--scale "exp(-phi/w)" --bounds w=2:', POWER * np.exp(-PHI / 3), {"w": 3}),
        ('--scale "1/(1 + (phi/w)**2)"', POWER / (1 + (PHI / 3) ** 2), {"w": 3}),
        ('--background "a + b*phi"', POWER + 0.1 - 0.02 * PHI, {"a": 0.1, "b": -0.02}),
    ],
)
def test_neutral_starts(run, flags, data, values):
    check(run(["phi,D", *rows("{},{}", PHI, data)], flags), **values)


def test_flags_that_cannot_work(run):
    lines = ["phi,D", *rows("{},{}", PHI, POWER)]
    assert "--vary a=START" in run(lines, '--scale "a*(a - 1)"')[1]
    assert "reversed" in run(lines, "--bounds R=0.9:0.1")[1]


def test_touchstone_columns_by_number_keep_the_unit_of_the_option_line(run):
    lines = ["# MHz S DB R 50", *rows("{} {} 0", 1e3 * PHI, DECIBELS)]
    check(run(lines, '--column 1=f --column "2=D dB" --column 3=', "d.s1p", BY_FREQUENCY))


def test_a_column_in_degrees_is_the_phase_of_the_level_beside_it(run):
    lines = ["phi,D(DB),D(DEG)", *rows("{},{},{}", PHI, DECIBELS, np.angle(AMPLITUDE, deg=True))]
    assert "not fitted" not in check(run(lines))


def test_a_lone_magnitude_is_not_taken_for_a_power(run):
    found, said = run(["phi,D magnitude", *rows("{},{}", PHI, abs(AMPLITUDE))])
    assert found is None and "only if that is a power" in said


def test_negative_volts_get_a_negative_scale(run):
    check(run(["phi,D (V)", *rows("{},{}", PHI, -2 * POWER)]), scale=-2)
