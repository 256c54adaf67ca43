import numpy as np
import pytest

from qnest import InputError, QnestWarning
from qnest.tables import evppi_problem
from qnest.tables.evppi import read_analysis

rng = np.random.default_rng(0)
THETA = rng.normal(size=(120, 2))
COSTS = rng.normal(1000, 100, (120, 3))
EFFECTS = rng.normal(1, 0.2, (120, 3)) + THETA @ [[0, 0.5, -0.3], [0, 0.1, 0.4]]
BENEFITS = 2000 * EFFECTS - COSTS
COUNTER = np.arange(1, 121)


def by_definition(benefits, groups):
    informed = sum(benefits[groups == k].sum(axis=0).max() for k in set(groups)) / len(groups)
    return informed - benefits.mean(axis=0).max()


def bins_of(values, count):
    return np.argsort(np.argsort(values)) // (len(values) // count)


@pytest.fixture
def files(tmp_path):
    def files(**changed):
        tables = {
            "parameters": ("a,b", THETA),
            "costs": ("cost_old,cost_new,cost_none", COSTS),
            "effects": ("QALY old,QALY new,QALY none", EFFECTS),
        }
        for name, (header, values) in (tables | changed).items():
            np.savetxt(tmp_path / f"{name}.csv", values, "%.17g", ",", header=header, comments="")
        return [tmp_path / f"{name}.csv" for name in tables]

    return files


def test_three_decisions_match_the_definition(files):
    analysis = read_analysis(*files(), 2000, "a", 6)
    assert analysis.problem.reference == pytest.approx(by_definition(BENEFITS, bins_of(THETA[:, 0], 6)))
    assert analysis.evpi == pytest.approx(by_definition(BENEFITS, COUNTER))


def test_two_decisions_make_a_scalar_phi(files):
    problem = evppi_problem(
        *files(costs=("c1,c2", COSTS[:, :2]), effects=("e1,e2", EFFECTS[:, :2])), 2000, "a", 6
    )
    assert problem.reference == pytest.approx(by_definition(BENEFITS[:, :2], bins_of(THETA[:, 0], 6)))
    assert [term.table.phi.shape for _, term in problem.terms] == [(120, 1)] * 2


def test_two_parameters_cross_their_bins(files):
    cells = 3 * bins_of(THETA[:, 0], 3) + bins_of(THETA[:, 1], 3)
    assert evppi_problem(*files(), 2000, ["a", "b"], 3).reference == pytest.approx(
        by_definition(BENEFITS, cells)
    )


@pytest.mark.filterwarnings("ignore:.*counts the rows")
@pytest.mark.parametrize(
    "changed",
    [
        {
            "costs": ('"",old,new,none', np.c_[COUNTER, COSTS]),
            "effects": (",1,2,3", np.c_[COUNTER - 1, EFFECTS]),
        },
        {"costs": ("X,a,b,c", np.c_[COUNTER, COSTS]), "effects": ("Sim no,a,b,c", np.c_[COUNTER, EFFECTS])},
        {
            "parameters": ("sample,a,b", np.c_[COUNTER % 7, THETA]),
            "costs": ("id,a,b,c", np.c_[COUNTER, COSTS]),
        },
        {"effects": ("QALY none,QALY new,QALY old", EFFECTS[:, ::-1])},
    ],
)
def test_row_counters_are_not_decisions_and_names_pair_the_columns(files, changed):
    expected = by_definition(BENEFITS, bins_of(THETA[:, 0], 6))
    assert evppi_problem(*files(**changed), 2000, "a", 6).reference == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (
            {"costs": ("a,b,c", COSTS[1:])},
            r"row counts differ.*parameters\.csv has 120, .*costs\.csv has 119",
        ),
        ({"costs": ("a,b", COSTS[:, :2])}, r"costs\.csv has 2 \('a', 'b'\) and .*effects\.csv has 3"),
        ({"costs": ("a", COSTS[:, :1]), "effects": ("a", EFFECTS[:, :1])}, "2 or more decisions"),
        ({"costs": ("a,b,a", COSTS)}, "'a' is doubled"),
        ({"costs": ("", COSTS)}, "row 1: expected a header"),
        ({"costs": ("a,b,c", np.where(COUNTER[:, None] == 7, np.nan, COSTS))}, "row 8, column 'a'"),
        ({"parameters": ("alpha,b", THETA)}, "no column 'a'"),
        (
            {
                "parameters": ("id,a,b", np.c_[COUNTER, THETA]),
                "costs": ("id,a,b,c", np.c_[COUNTER, COSTS][::-1]),
            },
            "row 2, column 'id': draw 120 stands where .* has draw 1; sort",
        ),
    ],
)
def test_bad_files(files, changed, message):
    with pytest.raises(InputError, match=message):
        evppi_problem(*files(**changed), 2000, "a", 6)


def test_a_negative_willingness_to_pay(files):
    with pytest.raises(InputError, match="wtp must not be negative"):
        evppi_problem(*files(), -1, "a", 6)


def test_a_continuous_parameter_without_bins_is_warned_of(files):
    with pytest.warns(QnestWarning, match="inflates the EVPPI.*--bins"):
        analysis = read_analysis(*files(), 2000, "a")
    assert analysis.problem.reference == pytest.approx(analysis.evpi)
