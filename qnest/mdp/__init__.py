"""Entropy-regularised Markov decision processes: multilevel estimators of the soft Q-function.

"The paper" in this package is Meunier, Reisinger and Zhang, "Efficient Learning for Entropy-regularized
Markov Decision Processes via Multilevel Monte Carlo".
"""

from qnest.mdp.backups import backup
from qnest.mdp.estimators import estimate_q, estimate_value
from qnest.mdp.examples import lq, random_finite
from qnest.mdp.finite import FiniteMDP
from qnest.mdp.linear_quadratic import LinearQuadratic
from qnest.mdp.model import MDP
from qnest.mdp.plans import METHODS, Plan, plan
from qnest.mdp.policy import PolicySample, sample_policy

__all__ = [
    "MDP",
    "METHODS",
    "FiniteMDP",
    "LinearQuadratic",
    "Plan",
    "PolicySample",
    "backup",
    "estimate_q",
    "estimate_value",
    "lq",
    "plan",
    "random_finite",
    "sample_policy",
]
