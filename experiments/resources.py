"""The predicted resources and wall-clock comparisons of docs/resources.md.

python experiments/resources.py
"""

from qnest.cli import main

CLOCK = "--gate-time 1e-6 --sample-time 1e-8"
COMMANDS = (
    f"resources kink --epsilon 1e-3 {CLOCK} --finest 1e-7",
    f"resources kink --epsilon 1e-3 {CLOCK} --finest 1e-7 --query-gates 100",
    "resources call-on-call --epsilon 1e-3",
    "resources call-on-call --epsilon 1e-3 --method qa-mlmc",
    f"resources call-on-call --epsilon 1e-1 {CLOCK} --query-gates 1e4",
)

if __name__ == "__main__":
    for command in COMMANDS:
        print(f"\n$ qnest {command} --seed 1", flush=True)
        if code := main([*command.split(), "--seed", "1"]):
            raise SystemExit(code)
