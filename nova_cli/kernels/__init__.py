"""Compiled dense linear algebra and the interior-point method that the solvers share."""
