"""Quadrature, decompositions and solvers on plain arrays."""
