import json

import pytest

from qnest import mdp
from qnest.cli import main

MODEL = """
import numpy as np
from qnest.mdp import MDP

def walk(discount=0.5, broken=False):
    print("building")
    def cost(s, a):
        return np.where(broken & (a < 0), np.nan, np.tanh(s[:, 0] + a) ** 2)
    return MDP(cost, lambda s, a, rng: s + rng.normal(size=s.shape), lambda n, rng: rng.normal(size=n),
               discount, 1.0, (0, 1))

failing = MDP(lambda s, a: 1 / 0, max, lambda n, rng: np.zeros(n), 0.5, 1.0, state=0, action=0)
number = 3
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    return lambda line: (main(["mdp", *line.split()]), *capsys.readouterr())


def test_json_is_the_librarys_result_and_the_prediction_comes_first(run):
    code, out, err = run("finite --set discount=0.2 --state 3 --action 1 --method MLMCb --seed 4 --json")
    model = mdp.random_finite(discount=0.2)
    expected, record = mdp.estimate_q(model, 3, 1, "mlmcb", seed=4), json.loads(out)
    assert (code, record["value"], record["cost"]["queries"]) == (0, expected.value, expected.cost.queries)
    assert (record["state"], record["action"], record["reference"]) == (3, 1, model.q_table[3, 1])
    assert err.startswith("predicted: 2.17e+05 queries")


def test_text_output(run):
    code, out, _ = run("lq --method mlmcb --level 2 --seed 0")
    assert code == 0 and "3.92283249" in out and "gamma L < 1 fails" in out
    assert "V*" in run("lq --value --state 1 --level 1")[1]
    assert len(run("finite --policy 5 --level 1")[1].split("\nactions\n")[1].split()) == 5


def test_python_file(run):
    code, out, err = run("model.py:walk --set discount=0 --state 1,2 --action -1 --level 2 --json")
    assert (code, json.loads(out)["value"], json.loads(out)["reference"]) == (0, 0.0, None)
    assert "building" in err
    record = json.loads(run("model.py:walk --state [1] --policy 3 --candidates 40 --level 1 --json")[1])
    assert len(record["actions"]) == 3 and set(record["actions"]) <= set(record["candidates"])


def test_plan_draws_nothing(run):
    code, out, _ = run("finite --method mlmcb --rmse 0.1 --plan --json")
    assert (
        code == 0 and json.loads(out)["queries"] == mdp.plan(mdp.random_finite(), "mlmcb", rmse=0.1).queries
    )
    assert "gamma L" in run("finite --method iterative --rmse 0.1 --plan")[1]


def test_instability_exits_3(run):
    code, out, _ = run(
        "lq --set dimension=1 --set discount=0.7 --method mlmcu --r 0.7 --outer 2 --repeats 40 --seed 0"
    )
    assert code == 3 and "unstable" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("lq --set discount=1", "discount must lie in [0, 1)"),
        ("finite --set temperature=0", "temperature must be greater than 0"),
        ("lq --r 0.75", "r must lie strictly between 1/2 and 3/4"),
        ("lq --level 9", "--max-queries"),
        ("lq --set dimension=100000", "dimension must be at most"),
        ("lq --method mlmcb --rmse 0.1", "gamma L < 1 fails"),
        ("lq --state one", "--state takes a number"),
        ("lq --state nan", "state contains NaN"),
        ("lq --value --action 1", "--action cannot be combined with --value"),
        ("lq --candidates 9", "only with --policy"),
        ("finit", "Did you mean 'finite'"),
        ("model.py:walk", "give --state"),
        ("model.py:walk --set broken=true --state 0,0 --action 1", "cost returned NaN"),
        ("model.py:failing", "model.py, line 12: ZeroDivisionError"),
        ("model.py:number", "not a qnest.mdp.MDP"),
    ],
)
def test_bad_input_exits_2(run, line, message):
    code, _, err = run(line)
    assert code == 2 and message in err and "Traceback" not in err
