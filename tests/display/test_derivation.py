import pytest
import sympy as sp

import epikit as ek

a, b, p = sp.symbols("a b p")


def test_a_false_identity_is_refused():
    ek.check_equal((a**2 - b**2) / (a - b), a + b)
    ek.check_equal(sp.sqrt(a * b), sp.sqrt(a) * sp.sqrt(b))
    with pytest.raises(ek.CheckError):
        ek.check_equal(sp.Matrix([a, b]), sp.Matrix([a, b + a / 10**30]))


def test_positivity_needs_positive_coefficients():
    ek.check_positive([a / (1 + b), a * (1 - p)], fractions=[p])
    for formula in (a * (1 - p), a - b, -a, 0):
        with pytest.raises(ek.CheckError):
            ek.check_positive(formula)


def test_hurwitz_determinants_of_a_quartic():
    a1, a2, a3, a4 = coefficients = sp.symbols("a1:5")
    expected = a1 * a2 * a3 - a3**2 - a1**2 * a4
    assert sp.expand(ek.hurwitz_determinant([1, *coefficients], 3)) == expected
    assert ek.characteristic_coefficients(sp.Matrix([[1, 2], [3, 4]])) == [1, -5, -2]
