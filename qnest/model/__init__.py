"""Distributions, problems, grids and level variables. Nothing here imports Qiskit."""
