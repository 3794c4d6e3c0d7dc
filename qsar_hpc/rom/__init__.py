"""The reduced order model: even data, Gramian, Cholesky factor and internal waves."""
