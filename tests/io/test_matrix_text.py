"""Matrices as programs print them: what surrounds the entries is never read as data."""

import numpy as np
import pytest

import qgraph as qg

U = np.array([[0.6, 0.8j], [-0.8j, 0.5]])
REAL = np.array([[0.6, 0.8], [-0.8, 0.5]])
WIDE = np.array([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]])

OCTAVE = "# Created by Octave\n# name: U\n# type: {}\n# rows: 2\n# columns: 2\n{}\n\n"

COMPLEX_TEXTS = [
    "0.6 + 0.0im\t0.0 + 0.8im\n-0.0 - 0.8im\t0.5 + 0.0im\n",
    "julia> U\n2×2 Matrix{ComplexF64}:\n 0.6+0.0im  0.0+0.8im\n 0.0-0.8im  0.5+0.0im\n\njulia> ",
    "ComplexF64[0.6 + 0.0im 0.0 + 0.8im; 0.0 - 0.8im 0.5 + 0.0im]",
    "U = ComplexF32[0.6f0 + 0.0f0im 8.0f-1im; -0.8*im 1//2]",
    "(0.6,0) (0,0.8)\n(0,-0.8) (0.5,0)\n",
    "(0.6,0),(0,0.8)\n(0,-0.8),(0.5,0)\n",
    "2 2\n(0.6,0) (0,0.8)\n(0,-0.8) (0.5,0)\n",
    "ARMA_MAT_TXT_FC016\n2 2\n (+6e-01,+0) (0,+8e-01)\n (0,-8e-01) (5e-01,0)\n",
    " ( 0.6D+00, 0.0D+00)( 0.0D+00, 8.0D-01)\n ( 0.0D+00,-0.8D+00)( 0.5D+00, 0.0D+00)\n",
    "{{Complex[0.6, 0], Complex[0, 0.8]}, {Complex[0, -0.8], 0.5}}",
    ">> U\n\nU =\n\n   1.0e-01 *\n\n  Column 1\n\n   6.0000 + 0.0000i\n   0.0000 - 8.0000i\n\n"
    "  Column 2\n\n   0.0000 + 8.0000i\n   5.0000 + 0.0000i\n\n>> ",
    "U =\n  1.0e-02 *\n  60.0000 + 0.0000i   0.0000 +80.0000i\n"
    "   0.0000 -80.0000i  50.0000 + 0.0000i",
    "U = [0.6, ...\n 0.8i; -0.8i, 0.5];",
    OCTAVE.format("complex matrix", " (0.6,0) (0,0.8)\n (0,-0.8) (0.5,0)"),
    OCTAVE.format("sparse complex matrix", "1 1 (0.6,0)\n2 1 (0,-0.8)\n1 2 (0,0.8)\n2 2 (0.5,0)"),
    "> U\n         [,1]     [,2]\n[1,] 0.6+0.0i 0.0+0.8i\n[2,] 0.0-0.8i 0.5+0.0i\n",
    "Out[3]: \narray([[0.6+0.j , 0. +0.8j],\n       [0. -0.8j, 0.5+0.j ]], dtype=complex64)",
    "Quantum object: dims=[[2], [2]], shape=(2, 2), type='oper'\nQobj data =\n"
    "[[0.6+0.j  0. +0.8j]\n [0. -0.8j 0.5+0.j ]]",
    "mode,1,2\n1,0.6,0.8i\n2,-0.8i,0.5\n",
    "out\\in;0;1\n0;0,6;0,8i\n1;-0,8i;0,5\n",
    "port,1,2\nC,0.6,0.8i\nD,-0.8i,0.5\n",
    "mode,A,B\n1,0.6,0.8i\n2,-0.8i,0.5\n",
    "Kanal,A,B\n0,0.6,0.8i\n1,-0.8i,0.5\n",
    ",3,4\n3,0.6,0.8i\n4,-0.8i,0.5\n",
]
REAL_TEXTS = [
    "     0    1\n0  0.6  0.8\n1 -0.8  0.5\n\n[2 rows x 2 columns]",
    "in     0    1\nout          \n0    0.6  0.8\n1   -0.8  0.5",
    "      A    B\n10  0.6  0.8\n20 -0.8  0.5",
    '"V1" "V2"\n"1" 0.6 0.8\n"2" -0.8 0.5\n',
    '"","V1","V2"\n"1",0.6,0.8\n"2",-0.8,0.5\n',
    "1 2\n1 0.6 0.8\n2 -0.8 0.5",
    "2\n0.6 0.8\n-0.8 0.5",
    ",A,B,Total\nC,0.6,0.8,1.4\nD,-0.8,0.5,-0.3\nTotal,-0.2,1.3,1.1\n",
    "mode,1,2,sum\n1,0.6,0.8,1.4\n2,-0.8,0.5,-0.3\nsum,-0.2,1.3,1.1\n",
    "0.6 0.8\n-0.8 0.5\nMean -0.1 0.65\n",
    "sum,0.6,0.8\ndifference,-0.8,0.5\n",
    "[[0.6, 0.8],  # to C\n [-0.8, 0.5]]",
    "%%MatrixMarket matrix array real general\n2 2\n0.6\n-0.8\n0.8\n0.5\n",
]
WIDE_TEXTS = [
    "U =\n\n Columns 1 and 2:\n\n   0.1   0.2\n   0.4   0.5\n\n Column 3:\n\n   0.3\n   0.6\n",
    "     [,1] [,2]\n[1,]  0.1  0.2\n[2,]  0.4  0.5\n     [,3]\n[1,]  0.3\n[2,]  0.6\n",
    "     0    1  \\\n0  0.1  0.2   \n1  0.4  0.5   \n\n     2  \n0  0.3  \n1  0.6  \n",
    "Beam splitter\n0.1 0.2 0.3\n0.4 0.5 0.6",
    "2 3\n0.1,0.2,0.3\n0.4,0.5,0.6",
]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((text, U) for text in COMPLEX_TEXTS),
        *((text, REAL) for text in REAL_TEXTS),
        *((text, WIDE) for text in WIDE_TEXTS),
        ("2×2 Diagonal{Float64, Vector{Float64}}:\n 0.6   ⋅ \n  ⋅   0.5", np.diag([0.6, 0.5])),
        (OCTAVE.format("diagonal matrix", "0.6\n0.5"), np.diag([0.6, 0.5])),
        ("# name: U\n# type: int32 matrix\n# ndims: 2\n 2 2\n 0\n 1\n 0\n 0\n", [[0, 0], [1, 0]]),
        ("0.5-100 0.0\n0.0 1.0", [[0.5e-100, 0], [0, 1]]),
        # Whole numbers that only look like labels.
        ("0,1\n1,0", [[0, 1], [1, 0]]),
        ("1 2\n3 4", [[1, 2], [3, 4]]),
        ("C,0,1\nD,1,0", [[0, 1], [1, 0]]),
        ("in,add\n1,0", [[1, 0]]),
        ("port,in,add\ndrop,0,1\nthrough,1,0", [[0, 1], [1, 0]]),
        ("A,B,C\n0,0.6,0.8\n1,0,0", [[0, 0.6, 0.8], [1, 0, 0]]),
        ("Beam splitter\n0 1 0\n1 0 0", [[0, 1, 0], [1, 0, 0]]),
        ("[1 0.6 0.8; 2 0.8 0.6]", [[1, 0.6, 0.8], [2, 0.8, 0.6]]),
    ],
)
def test_the_entries_alone_are_read(write, text, expected):
    found = np.array(qg.read_matrix(write(text, "u.txt")), dtype=complex)
    assert found.tolist() == np.array(expected, dtype=complex).tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0.6,0.8\n2,0.8,-0.6", "row numbers"),
        ("0,1e-4,1e-4\n1,1e-4,-1e-4", "row numbers"),
        ("0,1,2\n1,0.6,0.8\n2,0.8,-0.6", "numbered"),
        ("2 2\n1 0\n0 1", "may be the size"),
        ("0.6,0.8\n0.8,(0.6)", "may be negative"),
        ("#DIV/0!,0.8\n0.8,-0.6", "line 1, entry 1"),
        ("A,B,mode\n0.6,0.8,1\n0.8,-0.6,2", "number the rows"),
        ("1 2\n3 4 5", "3 entries"),
        ("0.6,0.8\n0.8,-0.6\n1.4,0.2", "total of the others"),
        (",A,B\nC,0.6,0.8\nD,0.8,-0.6\n,1.4,0.2", "may be a total"),
        ("C,0.6,0.8\nsum,0.8,-0.6", "a port or a total"),
        ("re1,im1,re2,im2\n0.6,0,0,0.8\n0,0.8,0.6,0", "two parts"),
        ("row,col,value\n1,1,0.6\n1,2,0.8\n2,1,0.8", "list of entries"),
        ("   (1,1)   0.6\n   (2,2)   0.8", "positions"),
        ("[(0.6, 0.8), (0.8, -0.6)]", "a row or a complex number"),
        ("(0.6, 0.8)\n(0.8, -0.6)", "a row or a complex number"),
        ("[[1. 0.]\n ...\n [0. 1.]]", "left out"),
        ("[[1., 0.],\n ...,\n [0., 1.]]", "left out"),
        ("9×9 Matrix{Float64}:\n 0.1  …  0.2\n ⋮  ⋱\n 0.3  …  0.4", "left out"),
        ("3×2 Matrix{Float64}:\n 0.1 0.2\n 0.3 0.4", "states the size"),
        ("Columns 3 through 4\n0.1 0.2\n0.3 0.4", "from column 1"),
        ("A =\n 0.1 0.2\nB =\n 0.3 0.4", "line 3: a second matrix"),
        ("[[[0.6, 0], [0, 0.8]], [[0, 0.8], [0.6, 0]]]", "a second matrix"),
        ("[[1, 1]/2, [1, -1]/2]", "outside the rows"),
        (OCTAVE.format("matrix", "1 0\n0 1") * 2, "variables U, U"),
        (OCTAVE.format("matrix", "1 0"), "whole matrix"),
        ("0    0.6\n1    0.8\ndtype: float64", "line 3"),
    ],
)
def test_what_may_be_read_in_two_ways_is_refused(write, text, message):
    with pytest.raises(qg.QGraphError, match=f"u.txt.*{message}"):
        qg.read_matrix(write(text, "u.txt"))
