"""The mathematics of x(z) M(z) = u R(z) + b(z), which `MatrixEquation` puts together."""
