"""Where version 1 kept `MatrixFunction`."""

from symbolic.laws.matrix_function import MatrixFunction

__all__ = ["MatrixFunction"]
