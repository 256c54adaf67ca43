"""Nested expectations that arise in practice, each as a function of the user's own model."""
