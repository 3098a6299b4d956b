import math
import pickle
from dataclasses import FrozenInstanceError

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulation.test_intervals import FORMULAS

import lotka
from lotka.model.text._syntax import parse_formula


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1 - 2 - 3", -4),
        ("8/4/2*3", 3),
        ("log(exp(2)) + ln(1) + log10(1e3)", 5),
        ("sqrt(abs(-9)) + min(3, 1, 2) + max(.5, 2.)", 6),
        ("floor(-1.5) + ceil(1.2) + sin(pi/2) + cos(0)", 2),
        ("piecewise(1, 0 > 1, 2, 1 > 0, 3)", 2),
        ("(1 < 2) + (1 < 2 < 2) + (2 >= 2) + (1 != 1)", 2),
        ("1 > 0 && 0 > 1 || !(0 > 1)", 1),
        ("time + true", 1),
    ],
)
def test_formulas(formula, value):
    assert lotka.parse(f"X -> ; 1\nX = 0; p = {formula}").parameters["p"] == pytest.approx(value)


@pytest.mark.parametrize(
    "name", ["gamma", "lambda", "E", "β", "füchse", "time", "pi", "exp", "at", "end", "model", "species", "_x"]
)
def test_a_declared_name_always_wins(name):
    model = lotka.parse(f"{name} -> 2 {name}; 3*{name}\n{name} = 2\np = {name} + 1")
    assert (dict(model.start), dict(model.parameters)) == ({name: 2}, {"p": 3})
    assert lotka.parse(model.to_antimony()) == model == lotka.parse(model.to_sbml())


def test_the_forms_of_a_reaction():
    model = lotka.parse(
        """/* a
        comment */ model *demo()
          species A = 1, $B; const k = 2
          first: A + A + 3B => ; k  // another
          -> 2.0 A; k * \\
             A; B = 4  # and another
        end"""
    )
    assert (model.name, model.species) == ("demo", ("A", "B"))
    assert [str(reaction) for reaction in model.reactions] == ["first: 2 A + 3 B -> ; k", "-> 2 A; k*A"]
    assert lotka.parse(model.to_antimony()) == model


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X = 1\nX -> 2 X; b X", r"line 2, column 13: unexpected 'X'.*'\*'"),
        ("X -> 2 X\nX = 1", "line 1, column 9.*A reaction reads like"),
        ("X -> ; (1 + X\nX = 1", r"line 1, column 14.*'\)' is missing"),
        ("X -> ; X\nX = 1,5", "line 2, column 6.*decimal point"),
        ("X -> ; X²", r"'\^2'"),
        ("A <-> B; 1", "two reactions"),
        ("X -> ; sinn(X)", "column 8: unknown function 'sinn'. Did you mean 'sin'"),
        ("X -> ; ln(2, X)", "one argument"),
        ("X -> ; !X > 1", "brackets"),
        ("X -> ; 1e999", "too large"),
        (
            "X = 1; beta = 1\ngrow: X -> 2 X; betta",
            "line 2: unknown name 'betta' in the rate of 'grow'. Did you mean 'beta'",
        ),
        ("X -> ; t\nX = 1", "'time'"),
        ("X -> ; 1\nX = a; a = b; b = a", "depends on itself"),
        ("X -> ; 1\nX = 1/0", "finite"),
        ("X -> ; 1\nX = -1", "0 or more"),
        ("X -> ; 1\nX := 1", "a formula"),
        ("X -> ; 1\nX = 1\nat (X): X = 2", "must compare"),
        ("X -> ; 1\nX = 1\nat (X > 1): Y = 2", "unknown name 'Y'"),
        ("r: X -> ; 1\nr: X -> ; 2\nX = 1", "two reactions are named"),
        ("at 2 after (time > 1): X = 1", "delays"),
        ("X -> ; __import__(1)", "unknown function"),
        ("", "no species"),
        pytest.param("X -> ; " + "sin(" * 10_000 + "1" + ")" * 10_000, "nested", id="deep"),
        pytest.param(
            "X -> ; a40\nX = 1; a0 := X\n" + "".join(f"a{i + 1} := a{i} + a{i}\n" for i in range(40)),
            "terms",
            id="huge",
        ),
    ],
)
def test_errors(text, message):
    with pytest.raises(lotka.ModelError, match=message):
        lotka.parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A -> b; 1\nA = 1", "no start value is given for b"),
        ("A -> ; 1\nA = 1\nA = 2", "already set on line 2"),
        ("A -> ; A || A && A\nA = 1", "Tellurium"),
    ],
)
def test_doubtful_text_warns(text, message):
    with pytest.warns(lotka.LotkaWarning, match=message):
        lotka.parse(text)


@settings(max_examples=300)
@given(FORMULAS)
def test_a_printed_formula_reads_back(text):
    formula = parse_formula(text, "a test")
    assert parse_formula(str(formula), "a test") == formula


@settings(max_examples=400)
@given(
    st.lists(
        st.sampled_from([*"XYk12;:=()+-*/^,$!<\n\t\0.", " ", "->", ":=", "at ", "species ", "end", "&&"]), max_size=14
    )
)
@pytest.mark.filterwarnings("ignore::lotka.LotkaWarning")
def test_any_text_gives_a_model_or_a_clear_error(pieces):
    try:
        model = lotka.parse("X -> ; X\n" + "".join(pieces))
    except lotka.ModelError:
        return
    assert lotka.parse(model.to_antimony()).start == model.start


def test_with_values():
    model = lotka.parse("S -> ; lambda*µ\nN = 100; S = N - 1; lambda = 1; µ = 2/lambda; M := 2*S")
    changed = model.with_values({"lambda": "1/4"}, N=10)
    assert (changed.start["S"], changed.parameters["μ"], model.start["S"]) == (9, 8, 99)
    assert model.with_values(µ=3).parameters["μ"] == 3
    assert pickle.loads(pickle.dumps(changed)) == changed != model
    for values, message in [
        ({"n": 1}, "Did you mean 'N'"),
        ({"M": 1}, "formula"),
        ({"N": math.nan}, "finite"),
        ({"N": True}, "finite"),
        ({"N": "S"}, "itself"),
    ]:
        with pytest.raises(lotka.InputError, match=message):
            model.with_values(values)
    with pytest.raises(FrozenInstanceError):
        model.name = "other"
    with pytest.raises(TypeError):
        model.start["S"] = 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("form", ["to_antimony", "to_sbml"])
def test_files_as_people_save_them(tmp_path, encoding, newline, form):
    model = lotka.parse("füchse -> ; β*füchse\nfüchse = 3; β = 0.1")
    (tmp_path / "model.txt").write_bytes(getattr(model, form)().replace("\n", newline).encode(encoding))
    assert lotka.load(tmp_path / "model.txt") == model


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "old.ant").write_bytes("füchse -> ; 1\nfüchse = 3".encode("cp1252"))
    with pytest.warns(lotka.LotkaWarning, match="Windows-1252"):
        assert lotka.load(tmp_path / "old.ant").species == ("füchse",)


def test_what_cannot_be_loaded(tmp_path):
    (tmp_path / "picture.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    (tmp_path / "long.ant").write_text("#" * 3_000_000)
    for source, message in [
        ("sirr", "Did you mean 'sir'"),
        (tmp_path / "picture.png", "not a text file"),
        (tmp_path / "long.ant", "limit"),
        ("X -> ; 1", "parse"),
    ]:
        with pytest.raises(lotka.InputError, match=message):
            lotka.load(source)


def test_bundled_models():
    assert len(lotka.examples()) == 15
    assert all(lotka.load(name).description for name in lotka.examples())
    school = lotka.load("Boarding-School")
    assert (sum(school.start.values()), *school.parameters.values()) == (763, 1.66, 2.2)


def test_a_declaration_may_carry_a_rule():
    declared = lotka.parse("A -> B; k*A\nA = 1; B = 2; k = 1; ext B\nconst total := A + B\nvar k' = -k")
    assert declared == lotka.parse("A -> $B; k*A\nA = 1; B = 2; k = 1\ntotal := A + B\nk' = -k")


def test_spaces_from_a_web_page():
    text = "compartment c = 2; species A in c\nA -> ; A\nA = 3"
    assert lotka.parse(text.replace(" ", "\xa0")) == lotka.parse(text)
