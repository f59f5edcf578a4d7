"""States as qutip really makes them, and the conventions that the two share."""

import numpy as np
import pytest
import qutip

import qgraph as qg


def driven_cavity(drive, levels=12):
    a = qutip.destroy(levels)
    return qutip.mesolve(drive * (a + a.dag()), qutip.fock_dm(levels, 0), [0, 2], [a]).states[-1]


@pytest.mark.parametrize("drive", [1e-3, 0.1, 0.5, 1.0])
def test_a_solvers_density_matrix_is_within_what_it_reports(drive):
    rho = driven_cavity(drive)
    state = qg.State.from_qutip(rho)
    assert (state.to_qutip(12) - rho).norm() <= state.truncated + 1e-12 < 1e-4
    found = qg.probabilities([[1.0]], rho)
    assert found.truncated == state.truncated
    assert found[1] == pytest.approx(rho[1, 1].real, rel=1e-5)


def test_errors_in_trace_hermiticity_and_positivity_are_reported():
    rho = qutip.Qobj([[0.7 + 3e-7, 1e-7j, 0], [0, 0.3, 0], [0, 0, -1e-7]])
    found = qg.probabilities([[1.0]], rho)
    assert found[0] == pytest.approx(0.7 + 3e-7, rel=1e-12)  # not renormalised
    assert found[2] == 0
    assert found.truncated == pytest.approx(2e-7 + 1e-7 + 1e-7, rel=1e-6)


@pytest.mark.parametrize("error", [1e-6, -1e-6])
def test_a_solvers_ket(error):
    ket = (1 + error) ** 0.5 * qutip.Qobj([0.6, 0.8j])
    state = qg.tensor(qg.State.from_qutip(ket), 1)
    assert state.truncated == pytest.approx(1e-6, rel=1e-6)
    assert qg.probability(np.eye(2), state, (1, 1)) == pytest.approx(0.64 * (1 + error), rel=1e-12)
    with pytest.raises(qg.QGraphError, match="normalized"):
        qg.probabilities([[1.0]], 1.001 * ket)


def weak_light(alpha):
    return qutip.coherent_dm(6, alpha, method="analytic")


@pytest.mark.parametrize(
    "rho",
    [
        qutip.Qobj(np.diag([1, 1e-20, 1e-200])),
        weak_light(1e-5),
        0.3 * weak_light(1e-5) + 0.7 * weak_light(2e-5j),
        qutip.Qobj((0.5 * weak_light(1e-4) + 0.5 * qutip.thermal_dm(6, 1e-9)).full()[::-1, ::-1]),
    ],
)
def test_small_populations_keep_their_digits(rho):
    state = qg.State.from_qutip(rho)
    np.testing.assert_allclose(state.to_qutip(rho.shape[0]).full(), rho.full(), rtol=1e-12)
    found = qg.probabilities([[1.0]], rho)
    np.testing.assert_allclose(
        [found[n] for n in range(rho.shape[0])], rho.full().diagonal(), rtol=1e-12
    )


def test_weak_light_with_a_solvers_error_keeps_its_populations():
    noise = np.random.default_rng(0).normal(size=(6, 6))
    rho = qutip.Qobj(weak_light(1e-3).full() * (1 + 1e-8 * (noise + noise.T)))
    state = qg.State.from_qutip(rho)
    np.testing.assert_allclose(
        [state.element(n, n) for n in range(6)], rho.full().diagonal(), rtol=1e-12
    )


def test_branches_are_the_eigenvectors():
    rho = qutip.rand_dm(5, rank=3, distribution="ginibre", seed=1)
    weights = [weight for weight, _ in qg.State.from_qutip(rho).branches]
    np.testing.assert_allclose(weights, rho.eigenenergies()[:1:-1], rtol=1e-12)


def test_the_zero_ket():
    zero = qg.State.from_qutip(qutip.zero_ket(2))
    assert (repr(zero), list(zero.items())) == ("0", [])


def test_restricted_spaces():
    dims = [3, 2, 4]
    ket = 0.6 * qutip.enr_fock(dims, 2, [1, 0, 1]) + 0.8j * qutip.enr_fock(dims, 2, [0, 0, 2])
    assert qg.State.from_qutip(ket) == 0.6 * qg.fock(1, 0, 1) + 0.8j * qg.fock(0, 0, 2)
    assert qg.State.from_qutip(ket.proj()).element((0, 0, 2), (1, 0, 1)) == pytest.approx(0.48j)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda: qutip.basis(2).dag(), "bra"),
        (lambda: qutip.to_super(qutip.sigmax()), "superoperator"),
        (lambda: qutip.operator_to_vector(qutip.fock_dm(2)), "vector_to_operator"),
        (lambda: qutip.Qobj(np.ones((2, 3))), "different spaces"),
        (lambda: qutip.Qobj(np.diag([1.001, -0.001])), "eigenvalue -0.001"),
        (lambda: qutip.Qobj([[0.5, 0.01], [0, 0.5]]), "not Hermitian"),
        (lambda: qutip.qzero(2), "density matrix"),
        (lambda: qutip.Qobj([[np.nan, 0], [0, 1]]), "finite"),
        (lambda: qutip.enr_fock([3, 3], 1, [1, 0]) & qutip.basis(2), "restricted"),
        (lambda: [qutip.basis(2)], "states"),
    ],
)
def test_what_is_no_state_is_refused_by_name(given, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.State.from_qutip(given())


def test_the_table_of_conventions():
    z, levels = 0.1 + 0.2j, 14
    a = qutip.destroy(levels) & qutip.qeye(levels)
    b = qutip.qeye(levels) & qutip.destroy(levels)
    vacuum = qutip.basis(levels)
    pairs = [
        (qg.two_mode_squeezed(z / 2), qutip.squeezing(a, b, z) * (vacuum & vacuum)),
        (qg.squeezed(z / 2), qutip.squeeze(levels, z / 2) * vacuum),
        (qg.coherent(z), qutip.displace(levels, z) * vacuum),
        (qg.fock(1, 2), qutip.tensor(qutip.basis(levels, 1), qutip.basis(levels, 2))),
    ]
    for ours, theirs in pairs:
        assert (ours.to_qutip(levels) - theirs).norm() < 1e-6
