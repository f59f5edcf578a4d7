"""Lumerical's text files, written here from known matrices."""

import numpy as np
import pytest
import reference

import qgraph as qg

FREQUENCIES = np.linspace(190e12, 196e12, 7)


def block(header, magnitudes, phases=0.0, frequencies=FREQUENCIES):
    rows = np.transpose(np.broadcast_arrays(frequencies, magnitudes, phases)).tolist()
    return f"({header})\n({len(rows)},3)\n" + "".join(f"{f}\t{m}\t{p}\n" for f, m, p in rows)


def entry(target, source, *columns, mode=1, label="TE"):
    return block(f"'{target}','{label}',{mode},'{source}',{mode},'transmission'", *columns)


@pytest.fixture
def read(tmp_path):
    def setup(text, **options):
        (tmp_path / "a.sparam").write_text(text)
        part = qg.Multiport.from_lumerical(tmp_path / "a.sparam", **options)
        whole = qg.Setup({"wavelength": reference.C / 193e12})
        whole.add("x", part)
        for port in part.ports:
            whole.input(port, f"x.{port}")
            whole.output(port, f"x.{port}")
        return whole

    return setup


@pytest.mark.parametrize(
    "head, first, second",
    [
        ("", "port 1", "port 2"),
        ("[1,1]\n", "port 9", "port 10"),
        ('["port 2","LEFT"]\n["port 1",""]\n', "port 1", "port 2"),
        ('["west","LEFT"]\n["east, top","RIGHT"]\n', "west", "east, top"),
    ],
)
def test_ports_and_their_order(read, head, first, second):
    text = head + entry(first, second, 0.3, 1.0) + entry(second, first, 0.8)
    np.testing.assert_allclose(read(text).response().matrix, [[0, 0.3 * np.exp(1j)], [0.8, 0]])


def test_rows_in_order_of_wavelength(read):
    text = entry("port 1", "port 1", np.linspace(0.1, 0.7, 7), 0.0, FREQUENCIES[::-1])
    assert read(text).response({"detuning": 1.5e12}).matrix[0, 0] == pytest.approx(0.25)


@pytest.mark.parametrize("stated", [0, 9e-12])
def test_a_delay_may_turn_the_phase_many_times_between_samples(read, stated):
    phases = 2 * np.pi * (9.2e-12 - stated) * (FREQUENCIES - 193e12)
    setup = read(block(f'"a", "mode 1", 1, "a", 1, "transmission", {stated}', 0.9, phases))
    detunings = np.linspace(-3e12, 3e12, 41)
    found = setup.response({"detuning": detunings}).matrix[:, 0, 0]
    np.testing.assert_allclose(found, 0.9 * np.exp(2j * np.pi * 9.2e-12 * detunings), rtol=1e-10)


def test_a_mode_is_chosen_and_saved(read, tmp_path):
    text = entry("port 1", "port 1", 0.3) + entry("port 1", "port 1", 1.002, mode=2, label="TM")
    with pytest.raises(qg.QGraphError, match=r"mode=, from: 1 \('TE'\), 2 \('TM'\)"):
        read(text)
    assert read(text, mode=1).response().matrix[0, 0] == pytest.approx(0.3)
    with pytest.raises(qg.QGraphError, match="passive=True"):
        qg.probabilities(read(text, mode="TM"), (1,))
    qg.save(tmp_path / "saved.yaml", read(text, mode="TM", passive=True))
    assert qg.load(tmp_path / "saved.yaml").setup.response().matrix[0, 0] == pytest.approx(1)


GOOD = entry("port 1", "port 1", 0.5)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "no data"),
        ("1.9e14 0.5 0\n", "Expected a header"),
        (GOOD.replace("(7,3)", "(8,3)"), "announces 8 rows"),
        (GOOD.replace("transmission", "modulation"), "modulation"),
        (GOOD + GOOD, "same ports"),
        (GOOD + entry("port 2", "port 1", 0.5, 0.0, FREQUENCIES + 1e9), "other frequencies"),
        (entry("port 1", "port 1", 0.5, 0.0, reference.C / FREQUENCIES), "in Hz"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(qg.QGraphError, match=f"a.sparam.*{cause}"):
        read(text)
