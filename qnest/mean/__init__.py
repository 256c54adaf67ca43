"""Mean estimators. They see an oracle and its declared bounds, nothing else."""

METHODS = ("auto", "amplitude", "iterative", "kothari-odonnell", "montanaro", "sampling")
