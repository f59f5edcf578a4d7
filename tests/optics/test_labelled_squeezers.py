"""Squeezers with each kind of label, against a Bogoliubov calculation that is unrolled by hand."""

import numpy as np
import pytest
import sympy as sp
from two_ports import in_line
from unrolled import KINDS, SPACING
from unrolled_squeezers import bogoliubov, pumped_tangle, symmetric_covariance

import qgraph as qg
from qgraph.response.loss import from_vacuum, independent_vacua
from qgraph.response.scattering_matrix import solve
from qgraph.response.system import bind_system

each_kind = pytest.mark.parametrize("kind", [kind for kind in KINDS if " and " in kind])


def ring(*parts, R, **labels):
    setup = qg.Setup(**labels)
    setup.add("bs", qg.BeamSplitter(R=R))
    end = "bs.c"
    for n, part in enumerate(parts):
        setup.add(f"p{n}", part)
        setup.connect(end, f"p{n}.front")
        end = f"p{n}.back"
    setup.connect(end, "bs.b")
    setup.input("A", "bs.a")
    setup.output("C", "bs.d")
    return setup


@each_kind
def test_quadratures_and_blind_counts_are_those_of_the_unrolled_setup(kind):
    data = pumped_tangle(**KINDS[kind])
    response = qg.Setup.from_dict(data).response()
    size, alpha = len(response.inputs) // 2, 0.3 - 0.2j
    light = qg.coherent(alpha).renamed(response.inputs[0])
    M, covariance = bogoliubov(data)
    mean = M[:, [0, size]] @ [alpha, np.conj(alpha)]
    to_quadratures = np.kron([[1, 1], [-1j, 1j]], np.eye(size))
    found = qg.quadratures(response, light)
    assert found.mean == pytest.approx(to_quadratures @ mean, abs=1e-9)
    expected = to_quadratures @ covariance @ to_quadratures.conj().T
    assert found.covariance == pytest.approx(expected, abs=1e-9)

    at_c = np.r_[: size // 2, size : size + size // 2]
    husimi, mean = (covariance + np.eye(2 * size) / 2)[np.ix_(at_c, at_c)], mean[at_c]
    nothing = (
        np.exp(-mean.conj() @ np.linalg.solve(husimi, mean) / 2) / np.linalg.det(husimi) ** 0.5
    )
    clicks = qg.probabilities(response, light, outputs="C", detectors=qg.Detector(threshold=True))[
        1
    ]
    assert clicks == pytest.approx(1 - nothing.real, rel=1e-9)
    photons = (np.trace(husimi) - len(husimi) + mean.conj() @ mean).real / 2
    assert qg.moments(response, light, outputs="C").mean("C") == pytest.approx(photons, rel=1e-9)


@pytest.mark.parametrize("z", [0.03 + 0.04j, sp.Rational(1, 20)])
def test_opposite_sidebands_are_a_pair_source(z):
    setup, pairs = in_line(qg.Squeezer(z), sidebands=1), qg.two_mode_squeezed(z)
    vacuum, outputs = qg.fock({"A@0": 0}), ["C@-1", "C@+1"]
    for outcome in [(1, 1), (2, 0)]:
        found = complex(qg.probability(setup, vacuum, dict(zip(outputs, outcome))))
        assert found == pytest.approx(complex(qg.probability(np.eye(2), pairs, outcome)), abs=1e-14)
    state = qg.transform(setup, vacuum)
    expected = complex(pairs.amplitude((1, 1))) * complex(qg.squeezed(z).amplitude((2,)))
    assert complex(state.amplitude((1, 2, 1))) == pytest.approx(expected, rel=1e-12)
    assert qg.check_unitarity(setup).ok


def test_a_blind_count_needs_the_number_of_sidebands_to_be_given():
    parts, vacuum = (qg.Modulator(1e9, 0.1), qg.Squeezer(0.3)), qg.fock({"A@0": 0})
    found = qg.moments(in_line(*parts, sidebands=2), vacuum, outputs="C").mean("C")
    assert found == pytest.approx(5 * np.sinh(0.3) ** 2)
    with pytest.raises(qg.QGraphError, match="fills every sideband"):
        qg.moments(in_line(*parts), vacuum, outputs="C")


def test_a_photon_in_one_sideband_stimulates_the_opposite_one():
    setup = in_line(qg.Squeezer("r"), sidebands=1)
    found = qg.moments(setup.response({"r": 0.4}), qg.fock({"A@+1": 1}))
    n = np.sinh(0.4) ** 2
    assert [found.mean(x) for x in ("C@-1", "C@0", "C@+1")] == pytest.approx([2 * n, n, 1 + 2 * n])


def test_fisher_informations_add_over_the_carrier_and_each_pair_of_sidebands():
    setup, vacuum = in_line(qg.Squeezer("r"), sidebands=1), qg.fock({"A@0": 0})
    assert qg.quantum_fisher_information(setup, vacuum, "r", {"r": 0.2}) == pytest.approx(2 + 4)
    assert qg.fisher_information(setup, vacuum, "r", {"r": 0.2}) == pytest.approx(2 + 4)


@pytest.mark.parametrize(("sidebands", "expected"), [(None, 2), (1, 2 + 4)])
def test_the_rounding_of_a_squeezers_gain_is_no_loss_that_sets_in(sidebands, expected):
    """An odd count has P = 0, where any ∂P that rounding left would give infinity."""
    setup = in_line(qg.Squeezer("r"), sidebands=sidebands)
    vacuum = qg.fock({"A@0" if sidebands else "A": 0})
    for r in np.linspace(0.1, 0.32, 12):
        found = qg.fisher_information(setup, vacuum, "r", {"r": r})
        assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("r", [0.3, sp.Rational(3, 10)])
def test_a_strength_that_differs_between_opposite_sidebands_is_refused(r):
    tilted = qg.Squeezer(r * (1 + sp.Symbol("detuning", real=True) / 10**10))
    setup = in_line(tilted, qg.Modulator(10**9, 0), sidebands=1)
    with pytest.raises(qg.QGraphError, match="same at"):
        qg.moments(setup.response({"detuning": 0}), qg.fock({"A@0": 0}))


def test_an_oscillator_above_threshold_only_at_the_sidebands_is_refused():
    crystal = qg.Squeezer(f"0.2*detuning**2/{SPACING}**2")
    setup = ring(crystal, qg.Modulator(SPACING, 0), R=0.9, sidebands=1)
    with pytest.raises(qg.QGraphError, match="threshold"):
        qg.moments(setup.response({"detuning": 0}), qg.fock({"A@0": 0}))


def test_the_threshold_of_one_polarisation():
    def oscillator(r):
        return ring(qg.Polarized(H=qg.Squeezer(r), V=qg.Space(), angle=0.3), R=0.81)

    threshold = -np.log(0.9)
    assert qg.noise(oscillator(0.99 * threshold), qg.fock({"A@H": 0}), "C@H", 0.0) > 0
    with pytest.raises(qg.QGraphError, match="threshold"):
        qg.noise(oscillator(1.01 * threshold), qg.fock({"A@H": 0}), "C@H", 0.0)


@each_kind
def test_noise_is_that_of_the_unrolled_setup(kind):
    """The source is broadband, so it is squeezed between every pair of opposite sidebands."""
    labels = KINDS[kind]
    data = pumped_tangle(**labels)
    setup = qg.Setup.from_dict(data)
    response = setup.response()
    size, z = len(response.inputs) // 2, 0.5 * np.exp(0.7j)
    bands, bins = 2 * labels.get("sidebands", 0) + 1, labels.get("time_bins", 1)
    lit = np.arange(bands) * bins
    normal = np.zeros((2 * size, 2 * size), dtype=complex)
    normal[lit, lit] = normal[lit + size, lit + size] = np.sinh(abs(z)) ** 2
    normal[lit, lit[::-1] + size] = -z / abs(z) * np.sinh(2 * abs(z)) / 2
    normal[lit[::-1] + size, lit] = normal[lit, lit[::-1] + size].conj()
    light = qg.squeezed(z).renamed(response.inputs[lit[bands // 2]])
    for frequency, output in [(3e9, bands // 2 * bins), (1.2 * SPACING, size // 2 - 1)]:
        rows = [output, output + size]
        block = symmetric_covariance(data, normal, frequency)[np.ix_(rows, rows)]
        seen = np.exp([-0.4j, 0.4j])
        found = qg.noise(setup, light, response.outputs[output], frequency, 0.4)
        assert found == pytest.approx((seen @ block @ seen.conj()).real, rel=1e-9)


@pytest.mark.parametrize(
    ("parts", "labels", "source", "port", "lost"),
    [
        ([qg.Polarizer(1e-6)], {}, "A@H", "C@H", 1e-12),
        ([qg.Modulator(1e9, 0.01), qg.Modulator(1e9, -0.01)], {"sidebands": 5}, "A@0", "C@0", 0),
        ([qg.FrequencyShifter(1e9), qg.FrequencyShifter(-1e9)], {}, "A@0", "C@0", 0),
        ([qg.Delay(), qg.Space(loss=1e-12)], {"time_bins": 2}, "A@t0", "C@t1", 1e-12),
    ],
)
def test_heavy_squeezing_keeps_its_digits(parts, labels, source, port, lost):
    """An oscillator close to its threshold, at 66 dB, and then parts that lose next to nothing."""
    r = -(1 - 1e-3) * np.log(0.9)
    whole = qg.Setup(**labels)
    whole.add("opo", ring(qg.Squeezer(r), R=0.81))
    whole.add("rest", in_line(*parts, **labels))
    whole.connect("opo.C", "rest.A")
    whole.input("A", "opo.A")
    whole.output("C", "rest.C")
    found = qg.noise(whole, qg.fock({source: 0}), port, 0.0, np.pi / 2)
    quiet = ((0.9 * np.exp(r) - 1) / (np.exp(r) - 0.9)) ** 2
    assert found == pytest.approx(quiet + lost, rel=1e-8, abs=0)


@pytest.mark.parametrize("kind", ["phase", "amplitude"])
def test_the_vacuum_of_a_modulator_fills_up_its_rows(kind):
    modulator = qg.Modulator(1e9, 0.7, 0.3, kind=kind)
    setup = in_line(qg.Polarizer(0.3), modulator, qg.Delay(), sidebands=2, time_bins=2)
    point = bind_system(setup)
    tapped = from_vacuum(point, ())
    rows = independent_vacua(tapped, solve(tapped, floats=True).array)
    assert rows @ rows.conj().T == pytest.approx(np.eye(len(rows)), abs=1e-13)


def test_a_shifter_moves_the_centre_of_broadband_squeezing():
    setup, r = in_line(qg.FrequencyShifter("F"), sidebands=3), sp.Symbol("r", positive=True)
    light = qg.squeezed(r).renamed("A@+1")
    assert sp.simplify(qg.noise(setup, light, "C@+2", "f").rewrite(sp.exp)) == sp.exp(-2 * r)
    assert sp.simplify(qg.noise(setup, light, "C@0", "f") - sp.cosh(2 * r)) == 0


def test_a_modulator_leaves_broadband_thermal_noise_as_it_is():
    light = qg.tensor(qg.thermal(2.0).renamed("A@0"), qg.coherent(3.0).renamed("A@+1"))
    assert qg.noise(in_line(qg.Modulator(1e9, 1.0)), light, "C@0", 1e6) == pytest.approx(5)


def test_noise_refuses_a_bare_port_and_two_broadband_sources_in_one_beam():
    setup = in_line(qg.Space(), sidebands=1)
    with pytest.raises(qg.QGraphError, match=r"Choose from: C@-1"):
        qg.noise(setup, qg.fock({"A@0": 0}), "C", 0.0)
    with pytest.raises(qg.QGraphError, match="same light"):
        qg.noise(setup, qg.two_mode_squeezed(0.3).renamed("A@-1", "A@+1"), "C@0", 0.0)


def test_a_long_train_of_squeezed_bins():
    strengths = 0.5 * np.cos(np.arange(40))
    train = in_line(qg.Squeezer(qg.per_bin(strengths.tolist())), time_bins=40)
    found = qg.quadratures(train, qg.fock({"A@t0": 0}), outputs=["C"])
    assert found.covariance == pytest.approx(np.diag(np.exp(np.r_[-2 * strengths, 2 * strengths])))
    assert qg.check_unitarity(train).ok
    lossy = in_line(qg.Squeezer(0.1), qg.Delay(), time_bins=8)
    assert qg.check_unitarity(lossy).checks["commutators"] > 1e-3


def test_near_the_last_sideband_noise_keeps_more_and_a_count_warns():
    setup, vacuum = in_line(qg.Squeezer(0.5), qg.Modulator(1e9, 0.1)), qg.fock({"A@0": 0})
    last, photons = setup.response().outputs[0], np.sinh(0.5) ** 2
    wide = in_line(qg.Squeezer(0.5), qg.Modulator(1e9, 0.1), sidebands=9)
    expected = qg.noise(wide, vacuum, last, 0.0)
    assert qg.noise(setup, vacuum, last, 0.0) == pytest.approx(expected, rel=1e-12)
    assert qg.moments(setup, vacuum, outputs="C@0").mean("C@0") == pytest.approx(photons, rel=1e-12)
    with pytest.warns(UserWarning, match="near the last sideband"):
        qg.moments(setup, vacuum, outputs=last)
