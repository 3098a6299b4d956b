import pandas as pd
import pytest

import lotka
from lotka.branching import fit_offspring


def test_ebola(shared):
    fit = fit_offspring(shared / "data" / "epidemics" / "ebola_guinea_2014_offspring.csv")
    assert (round(fit.r, 3), round(fit.k, 4), fit.best) == (0.954, 0.1815, "negative-binomial")


@pytest.mark.parametrize("name", ["Breban", "Cauchemez", "Poletto"])
def test_mers(shared, name):
    folder = shared / "data" / "epidemics"
    published = pd.read_csv(folder / "mers_cluster_estimates95.csv", index_col=0).loc[name].str.findall(r"[\d.]+|Inf")
    fit = fit_offspring(folder / "mers_cluster_sizes.csv", chain_sizes=True, where=name)
    assert [round(fit.r, 2), round(fit.k, 2)] == [float(published[key][0]) for key in ("R", "k")]
    assert [*fit.r_interval, fit.k_interval[0]] == pytest.approx(
        list(map(float, [*published["R"][1:], published["k"][1]])), abs=0.011
    )
    with pytest.raises(lotka.InputError, match="several tables"):
        fit_offspring(folder / "mers_cluster_sizes.csv", chain_sizes=True)
