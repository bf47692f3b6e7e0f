"""The characteristic polynomial and its Hurwitz determinants."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from ..system.rational import with_stand_ins


def hurwitz_matrix(coefficients: Sequence[Any], order: int) -> list[list[Any]]:
    """The leading block of the Hurwitz matrix of a0 x^n + a1 x^(n-1) + ... + an."""
    padded = dict(enumerate(coefficients))
    return [[padded.get(2 * j - i + 1, 0) for j in range(order)] for i in range(order)]


def characteristic_coefficients(matrix: sp.Matrix) -> list[sp.Expr]:
    """[1, a1, ..., an] of det(x I - matrix), with the entries left whole."""
    short, back = with_stand_ins(matrix)
    polynomial = short.charpoly(simplify=lambda c: c)
    return [coefficient.xreplace(back) for coefficient in polynomial.all_coeffs()]


def hurwitz_determinant(coefficients: list[sp.Expr], order: int) -> sp.Expr:
    """The Hurwitz determinant of this order, from [1, a1, ..., an]."""
    dummies = [sp.Dummy() for _ in coefficients]
    determinant = sp.Matrix(hurwitz_matrix(dummies, order)).det("berkowitz")
    return determinant.xreplace(dict(zip(dummies, map(sp.S, coefficients), strict=True)))
