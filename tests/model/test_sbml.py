import math

import libsbml
import pytest

import lotka
from lotka.model._model import network_of


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("?>")[1]


def listed(kind, content):
    return f"<listOf{kind}>{content}</listOf{kind}>" if content else ""


def document(
    rate="k*X", species='initialAmount="6"', reaction="", law="", before="", after="", amounts="true", model=""
):
    """Level 3 Version 2: X turns into Y, in a compartment of size 2."""
    flags = 'compartment="c" boundaryCondition="false" constant="false"'
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model {model}>{before}
    <listOfCompartments><compartment id="c" size="2" spatialDimensions="3" constant="true"/></listOfCompartments>
    <listOfSpecies><species id="X" {flags} hasOnlySubstanceUnits="{amounts}" {species}/>
      <species id="Y" {flags} hasOnlySubstanceUnits="true" initialAmount="1"/></listOfSpecies>
    <listOfParameters><parameter id="k" value="0.5" constant="false"/></listOfParameters>
    <listOfReactions><reaction id="r" {reaction or 'reversible="false"'}>
      <listOfReactants><speciesReference id="n" species="X" stoichiometry="1" constant="true"/></listOfReactants>
      <listOfProducts><speciesReference species="Y" stoichiometry="1" constant="true"/></listOfProducts>
      <kineticLaw>{mathml(rate)}{law}</kineticLaw></reaction></listOfReactions>{after}</model></sbml>"""


def event(extra="", value="4"):
    assignment = listed("EventAssignments", f'<eventAssignment variable="X">{mathml(value)}</eventAssignment>')
    trigger = f'<trigger initialValue="true" persistent="true">{mathml("time >= 1")}</trigger>'
    return listed("Events", f'<event id="e" useValuesFromTriggerTime="true">{trigger}{extra}{assignment}</event>')


def functions(**bodies):
    definitions = (
        f'<functionDefinition id="{key}">{mathml(body)}</functionDefinition>' for key, body in bodies.items()
    )
    return listed("FunctionDefinitions", "".join(definitions))


def first_rate(text):
    model = lotka.parse(text)
    return lotka.solve_ode(model, times=[0])[str(model.reactions[0].rate)][0]


@pytest.mark.parametrize(
    ("options", "rate"),
    [
        ({}, 3),
        ({"amounts": "false"}, 1.5),
        ({"species": 'initialConcentration="6"'}, 6),
        ({"species": 'initialConcentration="6"', "amounts": "false", "rate": "c*k*X"}, 6),
        ({"law": listed("LocalParameters", '<localParameter id="k" value="7"/>')}, 42),
        ({"law": listed("LocalParameters", '<localParameter id="Y" value="7"/>'), "rate": "Y*k"}, 3.5),
        ({"before": functions(f="lambda(k, X, g(X) - k)", g="lambda(k, k^2)"), "rate": "f(k, X)"}, 35.5),
        ({"after": listed("Rules", f'<assignmentRule variable="k">{mathml("X + Y")}</assignmentRule>')}, 42),
        (
            {
                "amounts": "false",
                "after": listed(
                    "InitialAssignments", f'<initialAssignment symbol="X">{mathml("20*k")}</initialAssignment>'
                ),
            },
            5,
        ),
        ({"rate": "n*3"}, 3),
        ({"rate": "root(3, 8) + log(2, 8) + log10(100) + sqrt(4) + ln(exponentiale)"}, 10),
        ({"rate": "tan(k) + tanh(k) + 1.1e-3"}, math.tan(0.5) + math.tanh(0.5) + 0.0011),
        ({"rate": "9 + quotient(-7, 2) + rem(-7, 2) + max(1, 2)"}, 7),
        ({"rate": "piecewise(1, xor(true, true), 2, implies(false, false) && 1 < 2 < 3, 3)"}, 2),
        ({"rate": " + ".join(["k"] * 600)}, 300),
    ],
)
def test_features(options, rate):
    assert first_rate(document(**options)) == pytest.approx(rate)


def test_an_event_on_a_concentration_sets_an_amount():
    model = lotka.parse(document(rate="0", amounts="false", after=event(f"<delay>{mathml('0')}</delay>")))
    assert lotka.simulate(model, times=[0.9, 1])["X"].tolist() == [[6, 8]]


def test_a_net_rate_is_split_into_two_reactions():
    with pytest.warns(lotka.LotkaWarning, match="reversible"):
        model = lotka.parse(document(rate="c*(k*X - 3*Y)/5", reaction='reversible="true"'))
    assert [str(r) for r in model.reactions] == ["r: X -> Y; c*(k*X)/5", "r_reverse: Y -> X; c*(3*Y)/5"]
    rule = listed("Rules", f'<assignmentRule variable="k">{mathml("X - Y")}</assignmentRule>')
    with pytest.warns(lotka.LotkaWarning, match="split into 'r: X -> Y; X'"):
        lotka.parse(document(rate="k", after=rule, reaction='reversible="true"'))
    with pytest.warns(lotka.LotkaWarning, match="one way only"):
        lotka.parse(document(rate="X*(1 - Y/9)", reaction='reversible="true"'))
    assert len(lotka.parse(document(rate="X*(X - 1)", reaction='reversible="true"')).reactions) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"after": listed("Rules", f"<algebraicRule>{mathml('k - 1')}</algebraicRule>")}, "algebraic rule"),
        ({"after": listed("Constraints", f"<constraint>{mathml('X > 0')}</constraint>")}, "constraint"),
        ({"after": event(f"<delay>{mathml('2')}</delay>")}, "delay of event 'e'"),
        ({"rate": "delay(X, 1)"}, "'delay'"),
        ({"rate": "rateOf(X)"}, "'rateOf'"),
        ({"rate": "missing"}, "'missing' is not"),
        ({"rate": "r"}, "refers to itself"),
        ({"rate": "f(1)", "before": functions(f="lambda(x, f(x))")}, "refers to itself"),
        (
            {"after": '<listOfSubmodels xmlns="http://www.sbml.org/sbml/level3/version1/comp/version1"/>'},
            "package 'comp'",
        ),
        ({"after": "<unclosed>"}, r"line \d+, column \d+: the XML is broken"),
        ({"species": 'initialAmount="many"'}, "invalid SBML"),
        ({"before": "<a>" * 10_000 + "</a>" * 10_000}, "nested"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(options, message):
    with pytest.raises(lotka.ModelError, match=message):
        lotka.parse(document(**options))


def test_other_xml_and_fast_reactions_are_refused():
    with pytest.raises(lotka.ModelError, match="not SBML"):
        lotka.parse("<html></html>")
    with pytest.raises(lotka.ModelError, match="fast reaction 'infection'"):
        lotka.parse(lotka.load("sir").to_sbml().replace('fast="false"', 'fast="true"'))


RICH = """
species A, $B, y
A + B -> 2 A; min(A, 3, k)*(A > 1) + log10(2 + A)*sqrt(k) + exp(-time)/max(1, y)
A -> ; piecewise(k*A, high, 0.30000000000000004*A)
y := 2*A; high := A >= 5
A = 4; B = 1; k = 1/3; large = 4155981031554986; tiny = 1.2345678901234567e-30
cut: at (high), t0=false, persistent=false, fromTrigger=false: A = 1, k = k + 1
"""


PLAIN = {name: text for name, text in lotka.examples().items() if lotka.parse(text)._source is None}


@pytest.mark.parametrize("text", [RICH, *PLAIN.values()], ids=["rich", *PLAIN])
def test_export_is_valid_and_means_the_same(text):
    model = lotka.parse(text)
    exported = libsbml.readSBMLFromString(model.to_sbml())
    exported.checkConsistency()
    assert exported.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    again = lotka.parse(model.to_sbml())
    assert (again.start, again.parameters) == (model.start, model.parameters)
    assert lotka.solve_ode(again, until=9).final == pytest.approx(lotka.solve_ode(model, until=9).final, rel=1e-8)


def rule(kind, variable, formula):
    return listed("Rules", f'<{kind}Rule variable="{variable}">{mathml(formula)}</{kind}Rule>')


@pytest.mark.parametrize(
    ("options", "x", "y", "ode_only"),
    [
        ({"after": rule("rate", "k", "1")}, 5, 2, None),
        ({"after": rule("assignment", "n", "3")}, 4.5, 1.5, None),
        ({"after": rule("rate", "n", "2")}, 5, 1.5, "the variable stoichiometry of 'X'"),
        ({"model": 'conversionFactor="k"'}, 5.75, 1.25, "the conversion factor of 'X'"),
        ({"after": listed("Rules", '<assignmentRule variable="k"/><algebraicRule/>')}, 5.5, 1.5, None),
    ],
)
def test_rules_stoichiometries_and_conversion_factors(options, x, y, ode_only):
    model = lotka.parse(document(rate="k", **options))
    curve = lotka.solve_ode(model, until=1)
    assert (curve["X"][-1], curve["Y"][-1]) == pytest.approx((x, y))
    assert network_of(model).ode_only == ode_only


def test_errors_in_what_only_describes_do_not_count_and_lines_stay_in_place():
    layout = 'xmlns:l="http://www.sbml.org/sbml/level3/version1/layout/version1"'
    junk = f'<notes>ü<b/>\n</notes><annotation x="/>"/><l:listOfLayouts {layout}>\n<l:nonsense/></l:listOfLayouts >'
    assert lotka.parse(document(before=junk)) == lotka.parse(document())
    with pytest.raises(lotka.ModelError, match="line 8"):
        lotka.parse(document(before=junk, rate="missing"))


def test_a_function_that_only_stands_in_for_another_is_refused():
    with pytest.raises(lotka.ModelError, match="'slope' is not supported"):
        lotka.parse(document(before=functions(slope="lambda(x, NaN)"), rate="slope(X)"))
