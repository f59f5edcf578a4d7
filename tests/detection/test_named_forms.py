"""Closed forms in named intermediates, against the numeric route at random points."""

import copy
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made
from qgraph.response.lossless import is_lossless_by_construction
from qgraph.response.system import as_scattering_matrix

PAIR = qg.fock(1, 1)


def lossy():
    return made.membranes(1, qg.Mirror("R", loss="L", tuning="u"))


def generic():
    """No symmetry, complex entries, and loss."""
    a, b, c = sp.symbols("a b c", real=True)
    rows = [
        [a, sp.I * b, c * sp.exp(sp.I * a)],
        [b * sp.exp(sp.I * c), -c, 0],
        [c, a + sp.I * c, b],
    ]
    return qg.Response(sp.Matrix(rows) / 2)


def polarized():
    setup = qg.Setup(polarized=True)
    setup.add("w", qg.WavePlate("delta", "a"))
    setup.add("s", qg.BeamSplitter("R"))
    setup.connect("w.back", "s.a", length="d")
    setup.input("A", "w.front")
    setup.input("B", "s.b")
    setup.output("C", "s.c")
    setup.output("D", "s.d")
    return setup


def response_of(system):
    return system if isinstance(system, qg.Response) else system.response()


def random_point(system, seed=0):
    random = np.random.default_rng(seed)
    values = {name: random.uniform(0.2, 0.45) for name in as_scattering_matrix(system).point.free}
    for name in [name for name in values if name[0] == "t" and "r" + name[1:] in values]:
        values[name] = (1 - values["r" + name[1:]] ** 2) ** 0.5
    return values


OPERATIONS = {
    sp.Add: lambda *terms: sum(terms),
    sp.Mul: lambda *factors: math.prod(factors),
    sp.Pow: pow,
    sp.Abs: abs,
    sp.re: np.real,
    sp.im: np.imag,
    sp.conjugate: np.conj,
    **{
        getattr(sp, name): getattr(np, name)
        for name in ["exp", "sin", "cos", "sinh", "cosh", "tanh"]
    },
}


class At:
    """A form at some values. Each definition may use only what is known before it."""

    def __init__(self, form, values):
        self.form, self.values = form, dict(values)
        for symbol, definition in form.definitions:
            assert symbol.name not in self.values
            self.values[symbol.name] = self.of(definition)

    def of(self, expression):
        """Far quicker than evalf."""
        if expression.is_Atom:
            return self.values[expression.name] if expression.is_Symbol else complex(expression)
        return complex(OPERATIONS[expression.func](*map(self.of, expression.args)))

    def __getitem__(self, key):
        return self.of(self.form[key])


def both(job, system, **others):
    """`job(system, **others)` as a closed form at a random point, and in floats there."""
    values = random_point(system)
    form = job(system, **{name: sp.Symbol(name, real=True) for name in others}).closed_form()
    return At(form, values | others), job(response_of(system).evaluate(values), **others)


def close(found, right):
    assert found == pytest.approx(right, rel=1e-9, abs=1e-15)


CLICKS = qg.Detector("4/5", "1/100", threshold=True)
MIXED = qg.MixedState([("1/4", qg.noon(2)), ("3/4", qg.fock(1, 0))])
SUPERPOSED = (qg.fock(1, 1) + sp.I * qg.fock(2, 0) + (1 + sp.I) * qg.fock(0, 1)) / 2
GRAM = [[1, sp.I / 2, "1/3"], [-sp.I / 2, 1, "1/4"], ["1/3", "1/4", 1]]
GAUSSIAN = qg.tensor(qg.squeezed(sp.I / 4), qg.coherent((1 + 2 * sp.I) / 5))
P = qg.probabilities
COUNTS = {
    "two membranes": (made.membranes(2), lambda s: P(s, PAIR)),
    "equal mirrors": (made.membranes(2, "R", "R"), lambda s: P(s, (2, 1))),
    "loss": (lossy(), lambda s: P(s, (2, 1))),
    "noon": (made.membranes(1), lambda s: P(s, qg.noon(2), detectors=qg.Detector("1/2"))),
    "superposed": (lossy(), lambda s: P(s, SUPERPOSED, [[1, "1/2"], ["1/2", 1]])),
    "mixed": (lossy(), lambda s: P(s, MIXED, detectors={"C": CLICKS})),
    "complex overlaps": (generic(), lambda s: P(s, (1, 1, 1), overlaps=GRAM, outputs=[2, 0])),
    "herald": (generic(), lambda s: P(s, (1, 0, 1), detectors={1: CLICKS}, herald={1: 1})),
    "marginal": (generic(), lambda s: P(s, (1, 1, 0)).marginal(2)),
    "selected": (lossy(), lambda s: P(s, PAIR).postselect(lambda n: sum(n) == 2).marginal("D")),
    "selected in T": (made.membranes(3), lambda s: P(s, (2, 1)).postselect(lambda n: n[0] > 1)),
    "selected counts": (generic(), lambda s: P(s, (1, 1, 0)).postselect({0: 1})),
    "blind": (polarized(), lambda s: P(s, {"A@H": 1, "B@V": 1}, outputs=["C", "D"])),
    "summed modes": (polarized(), lambda s: P(s, {"A@H": 1, "B@V": 1}).marginal("C")),
    "lasers": (lossy(), lambda s: P(s, qg.tensor(qg.coherent(1), qg.coherent(sp.I)), "1/2")),
    "laser clicks": (lossy(), lambda s: P(s, qg.tensor(qg.coherent(1), 0), detectors=CLICKS)),
    "thermal": (
        generic(),
        lambda s: P(s, qg.thermal("1/5").renamed("2"), outputs=[0], herald={2: 1}),
    ),
    "pairs": (made.membranes(3), lambda s: P(s, qg.two_mode_squeezed("1/5")).postselect({"C": 1})),
    "lossy pairs": (lossy(), lambda s: P(s, qg.two_mode_squeezed("1/5"), detectors=CLICKS)),
    "squeezed laser": (
        lossy(),
        lambda s: P(s, GAUSSIAN, detectors={"C": qg.Detector("1/2", "1/9")}),
    ),
    "pure Gaussian": (made.membranes(1), lambda s: P(s, GAUSSIAN)),
    "three sources": (generic(), lambda s: P(s, qg.tensor(GAUSSIAN, qg.thermal(1)), outputs=[1])),
    "blind Gaussian": (polarized(), lambda s: P(s, GAUSSIAN.renamed("A@H", "B@V"), outputs=["C"])),
    "laser and photon": (
        made.membranes(3),
        lambda s: P(s, qg.tensor(qg.coherent("1/2"), 1), outputs=["C"], detectors=CLICKS),
    ),
}


@pytest.mark.parametrize("name", COUNTS)
def test_probabilities(name):
    system, job = COUNTS[name]
    form, right = both(job, system)
    assert len(form.form) > 1
    for outcome in form.form if right.truncated else {*form.form, *right}:
        close(form[outcome], right[outcome])
    if right.success != 1:
        close(form.values["P_success"], right.success)


def test_two_photons_at_a_lossless_two_port():
    form = qg.probabilities(made.membranes(20), PAIR).closed_form()
    transfer, _ = form.definitions[-1]
    assert sp.expand(form[1, 1] - (1 - 2 * transfer) ** 2) == 0
    assert list(form) == [(2, 0), (1, 1), (0, 2)] and len(str(form)) < 10_000


def test_two_membranes_fit_half_a_page_and_evaluate_in_sympy():
    setup = made.membranes(2)
    form, values = qg.probabilities(setup, PAIR).closed_form(), random_point(setup)
    assert len(str(form)) < 2000
    right = qg.probability(setup.response(values), PAIR, (1, 1))
    for name, value in [*form.definitions, (sp.Symbol("P"), form[1, 1])]:
        known = {symbol: values[symbol.name] for symbol in value.free_symbols}
        values[name.name] = complex(value.evalf(subs=known))
    close(values["P"], right)


def test_no_name_clashes_with_a_symbol_outside_the_system():
    def job(system, **others):
        first, second = others.values()
        return qg.probabilities(system, PAIR, first, detectors=qg.Detector(second))

    name = made.membranes(1).response().closed_form().definitions[0][0].name
    form, right = both(job, made.membranes(1), **{name: 0.3, f"T_A{'D'}": 0.7})
    for outcome in right:
        close(form[outcome], right[outcome])


def test_only_needed_definitions_are_kept():
    form = qg.probabilities(lossy(), (1, 0), outputs=["D"]).closed_form()
    values = [*form.values(), *(value for _, value in form.definitions)]
    assert {name for name, _ in form.definitions} <= sp.Tuple(*values).free_symbols


def test_lossless_by_construction():
    def lossless(response):
        return is_lossless_by_construction(as_scattering_matrix(response), [0])

    assert lossless(made.membranes(2)) and lossless(made.mach_zehnder())
    assert lossless(lossy().response({"L": 0})) and lossless(polarized())
    assert not lossless(lossy()) and not lossless(generic())
    assert not lossless(lossy().response({"L": 1e-20}))
    assert not lossless(made.membranes(2).response(outputs=["C"]))


@pytest.mark.parametrize(
    ("system", "state"),
    [
        (made.membranes(3), (2, 1)),
        (lossy(), qg.noon(1)),
        (lossy(), qg.tensor(qg.coherent(1), qg.coherent(sp.I))),
        (lossy(), qg.tensor(qg.squeezed("1/2"), 0)),
    ],
)
def test_moments(system, state):
    form, right = both(lambda s: qg.moments(s, state, detectors=qg.Detector("1/2", "1/9")), system)
    close(form["D"], right.mean("D"))
    close(form["C", "C"], right.covariance("C"))
    close(form["D", "C"], right.covariance("C", "D"))


STATES = {
    "pure": (made.membranes(3), lambda s: qg.transform(s, SUPERPOSED)),
    "lossy": (generic(), lambda s: qg.transform(s, SUPERPOSED.renamed(0, 2))),
    "mixed": (made.membranes(1), lambda s: qg.transform(s, MIXED)),
    "heralded": (made.membranes(3), lambda s: qg.herald(s, SUPERPOSED, {"C": 1}).state),
    "clicked": (made.membranes(3), lambda s: qg.herald(s, SUPERPOSED, {"C": 1}, CLICKS).state),
    "squeezed": (made.membranes(3), lambda s: qg.transform(s, qg.two_mode_squeezed("1/2"))),
    "lossy Gaussian": (generic(), lambda s: qg.transform(s, GAUSSIAN.renamed(0, 2))),
    "subtracted": (made.membranes(3), lambda s: qg.herald(s, GAUSSIAN, {"C": 1}, CLICKS).state),
}


@pytest.mark.parametrize("name", STATES)
def test_states(name):
    system, job = STATES[name]
    form, right = both(job, system)
    assert len(form.form) > 1
    for key in form.form:
        close(
            form[key], right.amplitude(key) if isinstance(right, qg.State) else right.element(*key)
        )


@pytest.mark.parametrize(
    ("information", "system", "state", "options"),
    [
        (qg.fisher_information, made.membranes(3), PAIR, {}),
        (qg.fisher_information, lossy(), PAIR, {"overlaps": "1/2", "herald": {"C": 1}}),
        (qg.fisher_information, lossy(), qg.tensor(qg.coherent(2), 0), {"detectors": CLICKS}),
        (qg.quantum_fisher_information, made.membranes(3), GAUSSIAN, {"outputs": ["D"]}),
        (qg.quantum_fisher_information, made.membranes(2), SUPERPOSED, {}),
        (qg.quantum_fisher_information, lossy(), qg.tensor(qg.coherent(2), 0), {}),
    ],
)
def test_informations(information, system, state, options):
    values = random_point(system)
    form = information(system, state, "d1", closed_form=True, **options)
    close(At(form, values)["F"], information(system, state, "d1", values, **options))


def test_an_information_at_a_null_is_the_limit():
    form = qg.fisher_information(made.mach_zehnder(), PAIR, "theta", {"theta": 0}, closed_form=True)
    close(At(form, {})["F"], 4)


def test_a_loss_that_sets_in_has_no_finite_information():
    with pytest.raises(qg.QGraphError, match="not finite"):
        qg.fisher_information(lossy(), (1, 0), "L", {"L": 0}, closed_form=True)


def test_forms_pickle():
    pairs = qg.probabilities(lossy(), PAIR).postselect(lambda counts: counts[0] > 0)
    for result in (pairs, qg.probabilities(lossy(), GAUSSIAN), qg.transform(lossy(), (1, 0))):
        form = result.closed_form()
        twin = pickle.loads(pickle.dumps(form))
        assert list(twin) == list(form)
        assert twin.definitions[-1][0] == form.definitions[-1][0]
        assert twin[next(iter(form))].free_symbols == form[next(iter(form))].free_symbols


def test_floats_are_refused_with_the_mend():
    splitter = made.beam_splitter(0.3)
    for job in (qg.probabilities, qg.moments, qg.transform):
        with pytest.raises(qg.QGraphError, match="Leave a parameter as a symbol"):
            job(splitter, PAIR).closed_form()
    with pytest.raises(qg.QGraphError, match="Leave a parameter as a symbol"):
        qg.fisher_information(made.mach_zehnder(), PAIR, "theta", {"theta": 0.3}, closed_form=True)


def test_nothing_is_expanded_until_it_is_read():
    setup = made.membranes(12)
    results = [job(setup, PAIR) for job in (qg.probabilities, qg.moments, qg.transform)]
    results.append(qg.herald(setup, PAIR, {"C": 1}))
    readings = [lambda x: x[1, 1], qg.Moments.mean, qg.State.norm, lambda x: x.probability]
    for result, read in zip(results, readings):
        assert "Gamma_A" in repr(result) and len(repr(result)) < 8000
        assert repr(pickle.loads(pickle.dumps(result))) == repr(copy.copy(result))
        with pytest.raises(qg.QGraphError, match=r"closed_form\(\)"):
            read(result)


def test_gaussian_light_in_a_cavity_prints_in_names():
    assert "P_0" in repr(qg.probabilities(made.membranes(3), GAUSSIAN, outputs=["D"]))


@pytest.mark.parametrize("job", [qg.probabilities, qg.moments])
def test_bad_input_is_refused_at_the_call(job):
    setup = made.membranes(12)
    with pytest.raises(qg.QGraphError, match="add to 4"):
        job(setup, 2 * PAIR)
    with pytest.raises(qg.QGraphError, match="pulses"):
        job(setup, PAIR, pulses=qg.GaussianPulse(1e-9))
    with pytest.raises(qg.QGraphError, match="gain"):
        job([[2, 0], [0, "x"]], PAIR)


def test_one_outcome_is_read_alone():
    matrix = sp.Matrix(4, 4, sp.symbols("a:4:4")) / 9
    counts = qg.probabilities(matrix, (2, 1, 1, 0))
    with qg.limits(terms=500):
        assert counts[4, 0, 0, 0] == qg.probability(matrix, (2, 1, 1, 0), (4, 0, 0, 0))
        with pytest.raises(qg.QGraphError, match="terms"):
            len(counts)


def test_later_changes_and_threads_leave_a_result_alone():
    setup, detector = made.beam_splitter("R"), qg.Detector("eta")
    right = dict(qg.probabilities(setup, PAIR, detectors=detector))
    counts = qg.probabilities(setup, PAIR, detectors=detector)
    setup.parameters["R"] = 0.5
    detector.threshold = True
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(dict, [counts, counts])) == [right, right]


def test_a_limit_raised_around_the_call_holds_for_the_reading(monkeypatch):
    monkeypatch.setattr(qg.limits, "terms", 45)
    with qg.limits(terms=1e6):
        counts = qg.probabilities(made.beam_splitter("R"), (9, 9))
    assert len(counts) == 19
    with pytest.raises(qg.QGraphError, match="terms"):
        len(qg.probabilities(made.beam_splitter("R"), (9, 9)))
