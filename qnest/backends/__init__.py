"""Backends turn a random variable into an oracle that returns measurement outcomes and keeps the ledger."""

BACKENDS = ("auto", "aer", "exact", "classical")
