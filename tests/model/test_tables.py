"""Tables and series in model text."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statistical import assert_mean

import lotka
from lotka.compiler.kernels._kernel import _KernelEmitter
from lotka.model.text._reader import read_antimony
from lotka.simulation._block import choose_spec


@pytest.fixture
def load(tmp_path):
    def load(text, table, encoding="utf-8"):
        (tmp_path / "t.csv").write_text(table, encoding=encoding)
        (tmp_path / "m.ant").write_text(text)
        return lotka.load(tmp_path / "m.ant")

    return load


AGE = "index age = 0-4, 5-9, 10+\n"


@pytest.mark.parametrize(
    "table",
    [
        "age,n\n0-4,1.5\n5-9,2\n10+,3\n",
        "n,group\n3,10+\n1.5,0-4\n2,5-9\n",
        "Population by age\n\nAge;People\n0–4;1,5\n5 - 9;2\n10+;3\nTotal;6,5\n",
        '"","age","n"\n"1","0-4",1.5\n"2","5-9",2\n"3","10+",3\n',
        "10+,0-4,5-9\n3,1.5,2\n",
        "country\t0-4\t5-9\t10+\nUK\t1.5\t2\t3\n",
        "0-4,1.5\n5-9,2\n10+,3\n",
        "age,deaths,N\n0-4,0,1.5\n5-9,0,2\n10+,1,3\n",
    ],
)
def test_a_list_is_matched_by_label(load, table):
    model = load(AGE + 'N[age] = table("t.csv")', table, "utf-16")
    assert model.parameters == {"N[0-4]": 1.5, "N[5-9]": 2, "N[10+]": 3}


@pytest.mark.parametrize(
    ("labels", "table"),
    [
        ("u, v", "from,u,v\nu,1,2\nv,3,4\n"),
        ("u, v", "Contacts\n,V,U\nU,2,1\nV,4,3\n"),
        ("u, v", '"u" "v"\n"u" 1 2\n"v" 3 4\n'),
        ("u, v", "from,to,rate\nv,u,3\nu,u,1\nu,v,2\nv,v,4\n"),
        ("u, v", "u,u,1\nu,v,2\nv,u,3\nv,v,4\n"),
        ("u, v", "x,u,v,Total\nu,1,2,3\nv,3,4,7\nTotal,4,6,10\n"),
        ("u, v", "v,u,place,remarks\n(a day),(a day),,\n2,1,u,counted\n4,3,v,guessed\n"),
        ("1..2", ",1,2\n1,1,2\n2,3,4\n"),
        ("1..2", "patch,2,1\n2,4,3\n1,2,1\n"),
    ],
)
def test_the_rows_of_a_matrix_are_its_first_index(load, labels, table):
    model = load(f'index p = {labels}\nC[p, p] = table("t.csv")', table)
    assert list(model.parameters.values()) == [1, 2, 3, 4]


def test_the_origin_is_the_first_index_wherever_its_column_stands(load):
    with pytest.warns(lotka.LotkaWarning, match="the first index is the column 'from_patch'"):
        model = load('index p = u, v\nC[p, p] = table("t.csv")', "x,to_patch,from_patch\n1,u,u\n3,u,v\n2,v,u\n4,v,v\n")
    assert list(model.parameters.values()) == [1, 2, 3, 4]


@pytest.mark.parametrize("damaged", ["", "#DIV/0!", "about 5"])
@pytest.mark.parametrize("row", [0, 2])
def test_a_damaged_number_never_loses_a_label(load, row, damaged):
    rows = [f"{label},{damaged if k == row else 7}" for k, label in enumerate(["young", "adult", "old"])]
    with pytest.raises(lotka.ModelError, match=f"line {row + 2}"):
        load('index age = labels("t.csv")\nN[age] = table("t.csv")', "\n".join(["age,n", *rows]))


@pytest.mark.parametrize("labels", [("1", "2", "3"), ('"[0,5)"', '"[5,9)"', '"[9,20)"')])
def test_a_column_is_known_by_its_heading_and_never_by_its_number(load, labels):
    text = f'index p = {", ".join(labels)}\nfor a in p: -> X[a]; series("t.csv", a)\nX = 0'
    model = load(text, f"time,{','.join(labels)}\n0,10,20,30\n1,10,20,30\n")
    assert list(lotka.solve_ode(model, until=1).final.values()) == pytest.approx([60, 10, 20, 30])


def test_row_numbers_are_not_taken_for_labels(load):
    table = "id,patch,N\n1,3,30\n2,1,10\n3,2,20\n"
    model = load('index p = labels("t.csv", "patch")\nN[p] = table("t.csv", "N")', table)
    assert model.parameters == {"N[3]": 30, "N[1]": 10, "N[2]": 20}
    with pytest.raises(lotka.ModelError, match="could be those of any of id, patch"):
        load('index p = 1..3\nN[p] = table("t.csv", "N")', table)


def test_absent_pairs_can_be_given_a_value(load):
    model = load('index p = u, v, w\nM[p, p] = table("t.csv", 0)', "ori,dest,amount\nu,v,5\nv,w,7\n")
    assert list(model.parameters.values()) == [0, 5, 0, 0, 0, 7, 0, 0, 0]


@pytest.mark.parametrize("table", ["young,old\n1,2\n", "age,n\nAll ages,3\nyoung,1\nold,2\n"])
def test_labels_stand_in_a_row_or_beside_their_total(load, table):
    assert load('index g = labels("t.csv"); N[g] = table("t.csv")', table).parameters == {"N[young]": 1, "N[old]": 2}


def test_labels_and_columns_come_from_the_file(load):
    text = (
        'index age = labels("t.csv"); index sex = f, m\nN[age, sex] = 10*table("t.csv")\nM[age] = table("t.csv", "m")'
    )
    model = load(text + '\nfor s in sex, a in age: K[a, s] = table("t.csv", s)', "age,m,f\nyoung,1,2\nold,3,4\n")
    assert [model.parameters[key] for key in ("N[old,f]", "M[old]", "K[young,f]")] == [40, 3, 2]
    turned = load(
        'index age = young, old; index sex = f, m\nN[sex, age] = table("t.csv")', "x,m,f\nyoung,1,2\nold,3,4\n"
    )
    assert turned.parameters["N[f,young]"] == 2


@pytest.mark.parametrize(
    ("subject", "table", "message"),
    [
        ("N[age]", "age,n\n0-4,1\n5-9,2\n", "line 2: t.csv lacks '10\\+' in age"),
        ("N[age]", "age,n\n0-4,1\n5-9,2\n10+,3\n20+,4\n", "has '20\\+' in age, which is no label of 'age'. Remove"),
        ("N[age]", "age,n\n0-4,1\n5-8,2\n10+,3\n", "has '5-8' in age.* Did you mean '5-9'"),
        ("N[age]", "age,n\n0-4,1\n5-9,2\n5-9,2\n10+,3\n", "line 4: 5-9 stands on line 3 too"),
        ("N[age]", "age,n\n0-4,1\n5-9,\n10+,3\n", "has no value for 5-9"),
        ("N[age]", "age,n\n0-4,1\n5-9,two\n10+,3\n", "line 3: 'two' in n is not a number"),
        ("N[age]", "age,m,f\n0-4,1,1\n5-9,2,1\n10+,3,1\n", r'Name one, as in table\("t.csv", "m"\)'),
        ("N[age]", "n\n1\n2\n3\n", "never matched by position"),
        ("C[age, age]", "1,2,3\n4,5,6\n7,8,9\n", "never matched by position"),
        ("C[age, age]", "0-4,5-9,10+\n1,2,3\n4,5,6\n7,8,9\n", "none for its rows"),
        ("C[age, age]", ",0-4,5-9,10\n0-4,1,2,3\n5-9,4,5,6\n10+,7,8,9\n", "has '10' in its header"),
    ],
)
def test_a_faulty_table_is_named_with_its_label(load, subject, table, message):
    with pytest.raises(lotka.ModelError, match=message):
        load(f'{AGE}{subject} = table("t.csv")', table)


def test_text_that_is_given_no_files_opens_none(tmp_path):
    (tmp_path / "t.csv").write_text("age,n\n0-4,1\n5-9,2\n10+,3\n")
    for call in ('N[age] = table("{}")', 'index b = labels("{}")', 'x := series("{}", "n")'):
        with pytest.raises(lotka.ModelError, match="no file can be opened here"):
            read_antimony(AGE + call.format(tmp_path / "t.csv"), "request", "request")


# Series

TIMES, RATES = np.array([0, 0.3, 0.31, 1, 2.5, 3]), np.array([2, 400, 0, 5, 0, 9.0])
SERIES = pd.DataFrame({"time": TIMES, "other": 1, "rate": RATES}).to_csv(index=False)
AREAS = {"": np.diff(TIMES) @ RATES[:-1], ", linear": np.trapezoid(RATES, TIMES)}


def arrivals(shape=""):
    return f'-> X; x\nX = 0\nx := series("t.csv", "rate"{shape})'


@pytest.mark.parametrize("shape", AREAS)
def test_a_series_is_exact_under_every_method(load, shape):
    model, area = load(arrivals(shape), SERIES), AREAS[shape]
    curve = lotka.solve_ode(model, until=3, points=31)
    assert curve["X"][-1] == pytest.approx(area, rel=1e-9)
    held = RATES[np.searchsorted(TIMES, curve.time, side="right") - 1]
    assert curve["x"] == pytest.approx(np.interp(curve.time, TIMES, RATES) if shape else held)
    counts, chances = lotka.distribution(model, at=3).marginal("X")
    assert chances == pytest.approx(stats.poisson.pmf(counts, area), abs=1e-9)
    for options in ({}, {"method": "leap"}):
        assert_mean(lotka.simulate(model, times=[3], runs=6000, seed=1, **options)["X"], area)


@pytest.mark.parametrize("method", ["euler", "leap"])
def test_steps_see_each_row_from_its_time_on(load, method):
    table = pd.DataFrame({"time": np.arange(31) / 10, "rate": np.arange(31) % 2 * 100}).to_csv(index=False)
    runs = lotka.simulate(load(arrivals(), table), until=3, points=31, runs=400, seed=1, method=method, dt=0.1)
    assert not np.diff(runs["X"])[:, ::2].any()
    assert_mean(runs["X"][:, -1], 150)


def test_the_code_is_no_longer_for_a_long_series(load):
    def lines_of_code(rows):
        table = pd.DataFrame({"time": np.arange(rows), "rate": np.arange(rows) % 7}).to_csv(index=False)
        emitter = _KernelEmitter(choose_spec(lotka.simulate(load(arrivals(), table), until=1)._task, 1))
        emitter.emit()
        return str(emitter.code.module).count("\n")

    assert lines_of_code(10_000) == lines_of_code(10)


def test_dates_count_from_the_origin(load, cli, tmp_path):
    table = "Date;rate\n03.03.2020;3\n01.03.2020;1\n02.03.2020;2\n05.03.2020;0\n"
    model = load("origin 2020-03-02\n" + arrivals(), table)
    assert lotka.solve_ode(model, until=3)["X"][-1] == pytest.approx(8)
    earlier = cli("simulate", tmp_path / "m.ant", "--method", "ode", "--until", 3, "--origin", "2020-03-01", "--json")
    assert earlier.json["mean"]["X"][-1] == pytest.approx(6)
    with pytest.raises(lotka.ModelError, match="Say which day is time 0, with a line such as 'origin 2020-03-01'"):
        load(arrivals(), table)
    with pytest.raises(lotka.ModelError, match="runs from time 1 to 5, and the model starts at time 0"):
        load("origin 2020-02-29\n" + arrivals(), table)


def test_a_time_outside_the_data_is_an_error(load):
    model = load(arrivals(), SERIES)
    calls = (
        lambda: lotka.solve_ode(model, until=3.1),
        lambda: lotka.simulate(model, until=3.1),
        lambda: lotka.distribution(model, at=3.1),
        lambda: lotka.extinction(model, when="X > 99", by=3.1),
    )
    for call in calls:
        with pytest.raises(lotka.InputError, match=r"ends at time 3, so it has no value at time 3\.1"):
            call()
    with pytest.warns(lotka.LotkaWarning, match="still going at time 3, where the series"):
        assert lotka.simulate(model, stop="X > 999").until == 3


@pytest.mark.parametrize("shape", AREAS)
def test_an_export_writes_the_series_out(load, shape):
    model = load(arrivals(shape), SERIES)
    for text in (model.to_antimony(), model.to_sbml()):
        assert lotka.solve_ode(lotka.parse(text), until=3)["X"][-1] == pytest.approx(AREAS[shape], rel=1e-9)


def test_saved_runs_need_no_file(load, tmp_path):
    text = """index p = 1..2
    for k in p: gain[k]: -> X[k]; x*w*k
    for k in p: X[k] -> after 2 in 3 stages
    X[p] ~ poisson(4); w ~ uniform(1, 2)
    new[p] := count(gain[p]); x := series("t.csv", "rate"); v = 1"""
    model = load(text, SERIES).with_values({"X[2]": 7})
    scan = lotka.simulate(model, until=3, runs=6, keep=4, seed=1, scan={"X[1]": [1, 2]})
    runs = lotka.simulate(model, until=3, runs=4, seed=1)
    scan.save(tmp_path / "scan.nc")
    runs.save(tmp_path / "runs.nc")
    (tmp_path / "t.csv").unlink()
    again, scan_again = lotka.read_runs(tmp_path / "runs.nc"), lotka.read_runs(tmp_path / "scan.nc")
    assert again.model == model
    assert str(again) == str(runs)
    assert again.to_xarray().identical(runs.to_xarray())
    assert again.to_xarray()["X_start"].dims == ("run", "p")
    assert again.path(2).to_frame().equals(runs.path(2).to_frame())
    assert np.array_equal(again["count(gain[2])"], runs["new[2]"])
    assert scan_again.to_frame("summary").equals(scan.to_frame("summary"))
