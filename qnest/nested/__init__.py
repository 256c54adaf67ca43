"""The nested estimators and their plans."""

METHODS = ("nested-mc", "mlmc", "qa-mlmc", "q-nestexpect")
PLANS = ("adaptive", "paper")
