"""With several frequencies and an open number of sidebands, the far corners are left out."""

from itertools import product

import mpmath
import pytest
from locks import LENGTH, WAVELENGTH, reflection

import qgraph as qg

F1, F2 = 9_099_471.0, 24_078_013.0


def two_modulators(first, second):
    setup = qg.Setup({"wavelength": WAVELENGTH})
    setup.add("one", qg.Modulator(F1, first))
    setup.add("two", qg.Modulator(F2, second))
    setup.add("circulator", qg.Circulator())
    setup.add("m1", qg.Mirror(0.99))
    setup.add("m2", qg.Mirror(0.99))
    setup.connect("one.back", "two.front")
    setup.connect("two.back", "circulator.a")
    setup.connect("circulator.b", "m1.front")
    setup.connect("m1.back", "m2.front", length=LENGTH, phase=0.002)
    setup.input("A", "one.front")
    setup.output("C", "circulator.c")
    return setup


@pytest.mark.parametrize("depths", [(0.1, 0.2), (1e-8, 0.5)])
def test_the_beats_keep_their_digits(depths):
    setup = two_modulators(*depths)
    first, second = ({n: 1j**n * mpmath.besselj(n, m) for n in range(-11, 12)} for m in depths)
    fields = {
        (j, k): complex(first[j] * second[k] * reflection(j * F1 + k * F2, 0.99, 0.004))
        for j, k in product(first, second)
    }
    for a, b in (1, 0), (0, 1), (-1, 1):
        expected = sum(
            fields.get((j + a, k + b), 0) * x.conjugate() for (j, k), x in fields.items()
        )
        found = qg.beat(setup, "A", "C", a * F1 + b * F2)
        assert found == pytest.approx(expected, rel=1e-10, abs=0)


def test_a_corner_is_kept_only_once_light_enters_there():
    response = two_modulators(0.01, 0.01).response()
    assert "A@+2+0" in response.inputs
    assert "A@+2+2" not in response.inputs
    found = qg.beat(response, "A@+2+2", "C", 0)
    assert found == pytest.approx(float(abs(reflection(2 * F1 + 2 * F2, 0.99, 0.004))) ** 2)
