import json

import pytest

from qnest.cli import main
from qnest.cli.commands.suggest import _rounded
from qnest.lookahead import Optimizer

CLEAN = "heat,time,yield\n20.5,1,3.25\n60,4,7.5\n80,2,5\n"
NAMED = ["--bounds", "heat=20:80", "--bounds", "time=-1:5"]
PLAIN = ["--bounds", "20:80", "--bounds", "-1:5"]


@pytest.fixture
def suggest(tmp_path, capsys):
    def run(text, *arguments, encoding="utf-8"):
        (path := tmp_path / "observations.csv").write_text(text, encoding=encoding)
        return main(
            ["suggest", str(path), "--seed", "1", "--epsilon", "0.5", *arguments]
        ), *capsys.readouterr()

    return run


def expected(sign=1):
    optimizer = Optimizer([(20, 80), (-1, 5)], seed=1, epsilon=0.5)
    optimizer.tell([[20.5, 1], [60, 4], [80, 2]], [sign * 3.25, sign * 7.5, sign * 5])
    return [optimizer.ask().tolist()]


@pytest.mark.parametrize(
    ("text", "arguments", "encoding"),
    [
        (CLEAN, NAMED, "utf-8"),
        (CLEAN, PLAIN, "utf-16"),
        ("Heat;Time;Yield\r\n20,5;1;3,25\r\n60;4;7,5\r\n80;2;5\r\n;;\r\n", NAMED, "utf-8-sig"),
        (",heat,time,yield\n0,20.5,1,3.25\n1,60,4,7.5\n2,80,2,5\n", PLAIN, "utf-8"),
        ("id,heat,time,yield\n1,20.5,1,3.25\n2,60,4,7.5\n3,80,2,5\n", NAMED, "utf-8"),
        ("yield,heat,time\n3.25,20.5,1\n7.5,60,4\n5,80,2\n", [*PLAIN, "--objective", "yield"], "utf-8"),
        (
            "note,time,yield,heat\na,1,3.25,20.5\n,4,7.5,60\nc,2,5,80\n",
            [*NAMED, "--objective", "yield"],
            "utf-8",
        ),
    ],
)
def test_files_as_saved_give_the_librarys_suggestion(suggest, text, arguments, encoding):
    code, out, _ = suggest(text, *arguments, "--json", encoding=encoding)
    assert code == 0
    assert json.loads(out)["suggestions"] == expected()
    assert json.loads(out)["best"] == {"x": [60, 4], "fun": 7.5}


def test_minimize(suggest):
    record = json.loads(suggest(CLEAN, *NAMED, "--minimize", "--json")[1])
    assert (record["suggestions"], record["best"]["fun"]) == (expected(-1), 3.25)


def test_a_batch_as_text_with_a_plot(suggest, tmp_path):
    code, out, _ = suggest(
        CLEAN, *NAMED, "--acquisition", "qei", "--q", "3", "--plot", str(tmp_path / "a.svg")
    )
    assert (code, out.count("next")) == (0, 3)
    assert "best so far" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    "rows", ["0.5,1\n", "0.5,1\n0.5,1\n", "0.5,1\n0.5,2\n0.1,0\n", "0.1,4\n0.5,4\n0.9,4\n"]
)
def test_one_observation_repeats_and_constants_work(suggest, rows):
    ((x,),) = json.loads(suggest("x,y\n" + rows, "--bounds", "0:1", "--json")[1])["suggestions"]
    assert 0 <= x <= 1
    assert x != 0.5


def test_an_input_that_looks_like_row_numbers_is_kept(suggest):
    assert json.loads(suggest("id,y\n1,5\n2,7\n", "--bounds", "0:9", "--json")[1])["inputs"] == ["id"]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (CLEAN, ["--bounds", "heat=80:20", *NAMED[2:]], "bounds of 'heat' are reversed"),
        (CLEAN.replace("7.5", "NaN"), NAMED, "row 3, column 'yield': 'NaN'"),
        (CLEAN.replace(",4,", ",,"), NAMED, "row 3, column 'time': the cell is empty"),
        (CLEAN, PLAIN[:2], "wrong dimension"),
        (CLEAN, NAMED[:2], "wrong dimension"),
        (CLEAN, [*PLAIN, "--bounds", "0:9"], "wrong dimension"),
        (CLEAN, [*NAMED[:2], *PLAIN[2:]], "every --bounds, or in none"),
        (CLEAN, [*NAMED, "--objective", "time"], "named twice"),
        (CLEAN, ["--bounds", "hat=0:1"], "Did you mean 'heat'"),
        (CLEAN, ["--bounds", "20-80"], "must look like 0:1"),
        (CLEAN, ["--bounds", "0:nan"], "finite"),
        (CLEAN, ["--bounds", "30:80", *PLAIN[2:]], "row 2, column 'heat': 20.5 is outside the bounds"),
        (CLEAN, [*NAMED, "--plot", "a.doc"], "unknown image format"),
    ],
)
def test_bad_input_is_named(suggest, text, arguments, message):
    code, out, error = suggest(text, *arguments)
    assert (code, out) == (2, "")
    assert message in error


def test_printing_keeps_a_point_inside_its_bounds_and_apart_from_others():
    assert _rounded(0.123456789, (0, 0.123456789)) == "0.123456789"
    assert _rounded(1e6 + 0.25, (1e6, 1e6 + 1)) == "1000000.25"
    assert _rounded(1 / 3, (0, 1)) == "0.333333"
