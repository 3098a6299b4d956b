import math
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lotka
from lotka.recapture import estimate, triple_catch

BAILEY = {"marked": [200, 150], "caught": [180, 160], "recaptured": [[30], [18, 24]], "times": [0, 1, 3]}
HISTORIES = ["0110", "1010", "1100", "0001", "0001", "0011", "1000", "0101", "1110", "0100"]


def closed(random, chances):
    caught = random.random(chances.shape) < chances
    return caught[caught.any(axis=1)].astype(int)


def shy(random):
    """A first capture has the chance 0.35, and later ones 0.15."""
    first = np.cumsum(random.random((300, 6)) < 0.35, axis=1) > 0
    again = np.pad(first, ((0, 0), (1, 0)))[:, :-1]
    return np.where(again, random.random(first.shape) < 0.15, first).astype(int)


def opened(random, size=600, occasions=6):
    """Each of a constant number of places is refilled when its animal dies; survival is 0.8 and capture 0.4."""
    born = random.random((size, occasions)) > 0.8
    born[:, 0] = True
    animals = np.cumsum(born).reshape(born.shape) - 1
    histories = np.zeros((animals.max() + 1, occasions), dtype=int)
    histories[animals, np.arange(occasions)] = random.random(born.shape) < 0.4
    return histories


def alike(random):
    return closed(random, np.full((300, 6), 0.2))


def differing(random):
    return closed(random, np.tile(random.beta(6, 18, (300, 1)), 6))


STUDIES = {
    "petersen": (lambda random: closed(random, np.full((300, 2), 0.3)), 300),
    "schnabel": (alike, 300),
    "schumacher": (alike, 300),
    "m0": (alike, 300),
    "mt": (lambda random: closed(random, np.tile([0.1, 0.3, 0, 0.2, 0.4, 0.15], (300, 1))), 300),
    "mb": (shy, 300),
    "chao": (alike, 300),
    "jolly-seber": (opened, 600),
    "triple-catch": (lambda random: opened(random, occasions=4), 600),
    "cjs": (opened, 0.8),
}


def coverage(method, study, truth, studies):
    random, covered = np.random.default_rng(1), 0
    for _ in range(studies):
        with warnings.catch_warnings(action="ignore"):
            found = estimate(study(random), method=method)
        lower, upper = (np.ravel(end)[np.size(end) // 2] for end in (found.lower, found.upper))
        covered += lower <= truth <= upper
    print(f"{method} covers {covered / studies:.3f}")
    return covered / studies


@pytest.mark.parametrize("studies", [60, pytest.param(1000, marks=pytest.mark.verify)])
@pytest.mark.parametrize("method", STUDIES)
def test_intervals_cover(method, studies):
    assert coverage(method, *STUDIES[method], studies) > 0.95 - 3.3 * math.sqrt(0.95 * 0.05 / studies)


@pytest.mark.verify
def test_the_limits_that_the_manual_states_for_differing_animals():
    shares = {method: coverage(method, differing, 300, 1000) for method in ("m0", "chao", "jackknife")}
    assert shares["m0"] < shares["chao"]
    assert shares["jackknife"] < 0.9


def test_a_large_open_study_gives_its_rates():
    found = estimate(opened(np.random.default_rng(2), 60_000), method="cjs").quantities
    for name, truth in (("survival", 0.8), ("capture", 0.4)):
        assert abs(found[name].estimate - truth) < 3 * found[name].standard_error < 0.02 * truth


@pytest.mark.parametrize("seed", range(10))
def test_two_sample_limits_and_maximum_against_scipy(seed):
    random = np.random.default_rng(seed)
    a, n = map(int, random.integers(5, 3000, 2))
    r = int(random.integers(1, min(a, n) // 2))
    found = estimate(marked=a, caught=n, recaptured=r)
    assert stats.hypergeom.cdf(r, found.lower - 1, a, n) <= 0.025 < stats.hypergeom.cdf(r, found.lower, a, n)
    assert stats.hypergeom.sf(r - 1, found.upper + 1, a, n) <= 0.025 < stats.hypergeom.sf(r - 1, found.upper, a, n)
    size = int(found.quantities["most_likely_size"].estimate)
    chances = [Fraction(math.comb(each - a, n - r), math.comb(each, n)) for each in (size, size - 1, size + 1)]
    assert chances[0] == max(chances)


def test_no_recaptures():
    with pytest.warns(lotka.LotkaWarning, match="unbounded.*chapman"):
        found = estimate(marked=50, caught=40, recaptured=0)
    assert found.estimate == found.upper == math.inf


def test_triple_catch_and_its_likelihood_agree():
    found = triple_catch(**BAILEY)
    assert found.estimate == pytest.approx([985.9006, 675, 316.40625])
    assert [found.quantities[key].estimate for key in ("birth", "death")] == pytest.approx(
        [0.196521, 0.575364], abs=1e-6
    )
    assert found.standard_error[1] == pytest.approx(675 * math.sqrt(1 / 30 + 1 / 24 + 1 / 18 - 1 / 180), rel=1e-4)
    # A fourth catch that finds nothing leaves the likelihood as it is, but is solved by the search.
    longer = triple_catch(
        marked=[200, 150, 0], caught=[180, 160, 0], recaptured=[[30], [18, 24], [0, 0, 0]], times=[0, 1, 3, 4]
    )
    assert longer.estimate[:3] == pytest.approx(found.estimate, rel=1e-5)
    assert triple_catch(**BAILEY, corrected=True).estimate[1] == pytest.approx(150 * 181 * 18 / (31 * 25))


def test_an_optimum_on_the_boundary_is_reported():
    with pytest.warns(lotka.LotkaWarning, match="boundary for capture"):
        found = estimate(["111"] * 20 + ["110"] * 10 + ["100"] * 10, method="cjs")
    capture = found.quantities["capture"]
    assert (found.estimate, capture.estimate, capture.upper) == pytest.approx((5 / 7, 1, 1), rel=1e-5)
    assert 0.8 < capture.lower < 1


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "\n".join(HISTORIES)),
        ("a.csv", "ch\n" + "\n".join(each.lstrip("0") for each in HISTORIES)),
        ("a.csv", "History;Freq\n" + "\n".join(f"{each};{HISTORIES.count(each)}" for each in sorted(set(HISTORIES)))),
        ("a.csv", "2001,2002,2003,2004\n" + "\n".join(",".join(each) for each in HISTORIES)),
        ("a.csv", "id,a,b,c,d,sex\n" + "\n".join(f"{k},{','.join(each)},{k % 2}" for k, each in enumerate(HISTORIES))),
        (
            "a.csv",
            "tag,date\n"
            + "\n".join(
                f"A{k},2020-05-0{j + 1}" for k, each in enumerate(HISTORIES) for j in range(4) if each[j] == "1"
            ),
        ),
        ("a.csv", "day,caught,recaptured\n4,4,2\n1,4,0\n2,5,2\n3,4,3"),
        (
            "a.inp",
            "/* two\nlines; */\n" + "\n".join(f"{each} {k % 2} {1 - k % 2};" for k, each in enumerate(HISTORIES)),
        ),
        ("a.inp", "\r\n".join(f"/* {k} */ {each} 1 {k + 20};" for k, each in enumerate(HISTORIES))),
    ],
)
def test_every_form_of_record_gives_one_answer(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert estimate(tmp_path / name, method="schnabel").estimate == pytest.approx((5 * 4 + 4 * 7 + 4 * 8) / 7)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (None, {"marked": 5, "caught": 9, "recaptured": 6}, "only 5 animals are marked"),
        (None, {"marked": 9, "caught": 5, "recaptured": 6}, "catch of 5"),
        (None, {"marked": 9.5, "caught": 5, "recaptured": 1}, "whole numbers"),
        (None, {"marked": 9}, "all of"),
        (HISTORIES, {"method": "petersen"}, "two samples"),
        (HISTORIES, {"method": "m0", "corrected": True}, "not m0"),
        (HISTORIES, {"method": "cjs", "times": [1, 2]}, "4 increasing"),
        ([*HISTORIES, "011"], {}, "line 11.*4 digits"),
        (["100", "010", "001"], {}, "caught twice"),
        ({"caught": [5, 6, 7], "recaptured": [0, 1, 2]}, {"method": "chao"}, "history"),
        ({"weight": [3, 4]}, {}, "not a record"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(lotka.InputError, match=message):
        estimate(source, **options)


def test_an_open_population_is_noticed():
    histories = opened(np.random.default_rng(3), occasions=10)
    assert estimate(histories).method == "jolly-seber"
    with pytest.warns(lotka.LotkaWarning, match="not to be closed"):
        estimate(histories, method="mt")


def test_command(cli):
    fields = cli("recapture", "--marked", 100, "--caught", 50, "--recaptured", 10, "--json", "--plot", "a.png").json
    assert fields["lower"] < fields["estimate"] == 500 < fields["upper"]
    pd.DataFrame(opened(np.random.default_rng(4)), columns=list("abcdef")).to_csv("h.csv", index=False)
    fields = cli("recapture", "h.csv", "--method", "jolly-seber", "--json", "-o", "o.csv", "--plot", "b.png").json
    assert fields["estimate"][0] is None
    assert fields["estimate"][1] == pytest.approx(pd.read_csv("o.csv")["estimate"][1])
    assert "jackknife" in cli("recapture", "h.csv", "--compare", "--plot", "c.png").out


def test_tags_that_are_spelled_almost_alike_warn():
    with pytest.warns(lotka.LotkaWarning, match="A1, a1 count as different"):
        estimate({"tag": ["A1", "B2", "a1", "B2"], "occasion": [1, 1, 2, 2]})


def test_a_triple_catch_whose_last_catch_is_kept(cli):
    with open("t.csv", "w") as file:
        file.write(
            "caught,recaptured,released,first_caught_1,first_caught_2\n200,0,200,,\n180,30,180,30,\n160,42,0,18,24"
        )
    assert cli("recapture", "t.csv", "--times", "0,1,3", "--json").json["estimate"] == pytest.approx(
        [985.9006, 675, 316.40625]
    )


def _open_histories():
    random = np.random.default_rng(1)
    alive = np.cumprod(random.random((300, 4)) < [1, 0.7, 0.7, 0.5], axis=1)
    seen = alive * (random.random((300, 4)) < 0.6)
    return seen[seen.any(axis=1)]


def test_survival_follows_the_unit_of_time():
    frame = pd.DataFrame(_open_histories(), columns=list("abcd"))
    yearly, by_second = (estimate(frame, method="cjs", times=unit * np.array([0, 1, 2, 4])) for unit in (1, 3e7))
    for key in ("estimate", "lower", "upper"):
        assert getattr(by_second, key) ** 3e7 == pytest.approx(getattr(yearly, key), rel=1e-5)
    assert by_second.standard_error * 3e7 == pytest.approx(yearly.standard_error / yearly.estimate, rel=1e-4)
    frame.columns = ["y2001", "y2002", "y2003", "y2005"]
    assert estimate(frame.iloc[:, ::-1], method="cjs").estimate == pytest.approx(yearly.estimate)


def test_dead_animals_are_not_marks_at_large():
    catches = pd.DataFrame({"caught": [50, 40, 60], "recaptured": [0, 10, 20], "dead": [10, 5, 0]})
    assert estimate(catches).estimate == pytest.approx((40 * 40 + 60 * 65) / 30)
    assert any("dead" in note for note in lotka.recapture.compare(catches).assumptions)


def test_removal_needs_no_recaptures():
    found = estimate(pd.DataFrame({"caught": [4000, 2000, 1000], "recaptured": 0}), method="mb")
    assert found.estimate == pytest.approx(8000, rel=1e-3)


def test_no_jackknife_falls_below_the_animals_seen():
    frame = pd.DataFrame({"history": ["11000", "00110", "10001", "00001"], "frequency": [10, 10, 10, 1]})
    with warnings.catch_warnings(action="ignore"):
        found = estimate(frame, method="jackknife")
    assert min(each.estimate for each in found.quantities.values()) == 31


@pytest.mark.parametrize("comment", ["group=1 males, group=2 females", "study 1 group 1 and 2", "2 groups"])
def test_comments_do_not_hide_a_group(tmp_path, comment):
    (path := tmp_path / "two.inp").write_text(f"/* {comment} */\n11 10 10;\n10 20 40;\n01 30 10;\n")
    assert estimate(path).estimate == pytest.approx(80 * 60 / 20)


def test_columns_that_may_be_misread_warn():
    with pytest.warns(lotka.LotkaWarning, match="headed 'frequency'"):
        estimate(pd.DataFrame({"history": ["11", "10", "01"], "voles": [20, 60, 40]}))
    frame = pd.DataFrame(_open_histories(), columns=["t1", "t2", "t3", "pregnant"])
    with pytest.warns(lotka.LotkaWarning, match="include pregnant"):
        estimate(frame, method="cjs")
