"""Matrix files, binary and in every dialect of text."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import qgraph as qg

MATRIX = np.array([[0.5 + 0.25j, -0.125], [1j, 0.001 - 0.5j]])


@pytest.mark.parametrize(
    "text",
    [
        "0.5+0.25i,-0.125\n1i,1e-3-0.5i\n",
        "# numpy\n (5.0e-01+2.5e-01j)  (-1.25e-01+0.0e+00j)\n"
        " (0.0e+00+1.0e+00j)  (1.0e-03-5.0e-01j)\n",
        "[[ 0.5  +0.25j -0.125+0.j  ]\n [ 0.   +1.j    0.001-0.5j ]]",
        "array([[0.5+0.25j, -0.125],\n [1j, 0.001-0.5j]])",
        "U =\n\n   0.5000 + 0.2500i  -0.1250 + 0.0000i\n   0.0000 + 1.0000i   0.0010 - 0.5000i\n",
        "U = [0.5+0.25i -0.125; i 0.001-0.5i];",
        "{{0.5` + 0.25*I, -1/8},\n {I, 1.*^-3 - Sqrt[1/4]*I}}",
        '"0.5 + 0.25*I","-0.125"\r\n"I","0.001 - 0.5 I"\r\n',
        "sep=;\nMeasured on 3 May;\n\nin 1;in 2\n0,5+0,25i;-0,125\n;\n1i;0,001-0,5i\n",
        "Splitter 2\n\n\tA\tB\nC\t0,5+0,25i\t-0,125\t\nD\t1i\t0,001-0,5i\t\n",
        ",0,1\n0,(0.5+0.25j),-0.125\n1,1j,(0.001-0.5j)\n",
        'A,I\n"0,5+0,25i","-0,125"\n1i,"0,001-0,5i"\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_matrix_files(write, text, encoding):
    np.testing.assert_array_equal(qg.read_matrix(write(text.encode(encoding), "u.csv")), MATRIX)


def test_binary_matrix_files(write):
    from scipy.io import savemat

    savemat(path := write(b"", "u.mat"), {"U": MATRIX})
    np.testing.assert_array_equal(qg.read_matrix(path), MATRIX)
    np.save(path := write(b"", "u.npy"), np.array([[{}, 1]], dtype=object))
    with pytest.raises(qg.QGraphError, match="object"):
        qg.read_matrix(path)
    assert qg.read_matrix(write("{{1, I}, {I, 1}}")) == sp.Matrix([[1, sp.I], [sp.I, 1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5,0.5x\n1,0", "line 1, entry 2"),
        ("nan,nan\n1,0", "line 1, entry 1"),
        ("1,0\n0,1,0", "line 2: 3 entries"),
        ("1,,0\n0,1,0", "line 1, entry 2: it is empty"),
        ("0,5;1.000\n1;0", "decimal commas"),
        ("1,0;0,1", "ambiguous"),
        ("0,1\n0.6,0.8\n0.8,-0.6", "column numbers"),
        ("1,0\n0,r", "line 2, entry 2"),
        ("{{1, 0}, {0, 1}}/Sqrt[2]", "line 1"),
        ("\n\n", "no numbers"),
    ],
)
def test_unclear_matrix_files(write, text, message):
    with pytest.raises(qg.QGraphError, match=f"u.csv.*{message}"):
        qg.read_matrix(write(text, "u.csv"))


@given(
    arrays(
        complex,
        st.tuples(st.integers(1, 4), st.integers(2, 4)),
        elements=st.complex_numbers(max_magnitude=1e6),
    ),
    st.sampled_from(["{:.17e}{:+.17e}i", "({:.17e}{:+.17e}j)", "{:.17e}{:+.17e}*I"]),
    st.sampled_from([",", ";", "\t", "  "]),
    st.booleans(),
    st.sampled_from(["", "Response matrix of the chip\n\n", "# 1, 2\n"]),
)
def test_any_matrix_survives_any_dialect(tmp_path_factory, matrix, form, delimiter, comma, title):
    text = "\n".join(delimiter.join(form.format(z.real, z.imag) for z in row) for row in matrix)
    if comma and delimiter in ";\t" and len(matrix) > 1:
        text = text.replace(".", ",")
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(title + text)
    np.testing.assert_allclose(
        np.array(qg.read_matrix(path), dtype=complex), matrix, rtol=1e-15, atol=1e-300
    )
