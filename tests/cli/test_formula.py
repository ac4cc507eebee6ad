import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cdescent as cd
from cdescent._cli.formula import FUNCTIONS, MOST_CHARACTERS, MOST_LEVELS, Model, parse


def value(text, x, *parameters):
    with np.errstate(all="ignore"):
        return Model(parse(text), ["x"])(np.float64(x), *parameters)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^x**2", 512),
        ("2^-x*4", 0.5),
        ("12/x/2", 2),
        ("10 - x - -2", 9),
        ("1+2*x", 7),
        ("f(x) = (1+2)*+x", 9),
        ("y=.5e1×x − 1.", 14),
        ("e^x + cos(pi)", math.exp(3) - 1),
        ("Max(x, 2^2) + min(x, 1)", 5),
        ("x/0", math.inf),
        ("9^9^9^9", math.inf),
        ("voigt(x, 0, 4)", 4 / 25 / math.pi),
        ("(" * MOST_LEVELS + "x" + ")" * MOST_LEVELS, 3),
        ("+".join("x" * (MOST_CHARACTERS // 2)), 3 * (MOST_CHARACTERS // 2)),
    ],
    ids=lambda item: str(item)[:20],
)
def test_arithmetic(text, expected):
    assert_allclose(value(text, 3), expected)


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"voigt"}))
def test_functions_agree_with_mpmath(name):
    import mpmath

    others = {"abs": abs, "min": min, "max": max, "pow": pow, "log2": math.log2}
    function = others.get(name) or getattr(mpmath, name.replace("arc", "a"))
    arguments = [1.3 if "cosh" in name else 0.3, 0.7][: FUNCTIONS[name].nin]
    text = f"{name}({', '.join(map(str, arguments))})"
    assert_allclose(value(text, 0), float(function(*arguments)), rtol=1e-13)


def test_names():
    assert parse("gamma*gamma(x) + lambda*τ_1 + pi").names == ["gamma", "x", "lambda", "τ_1"]
    assert parse("d*x + e").names == ["d", "x", "e"]
    assert parse("e^x * pi", ["e", "pi"]).names == ["e", "x", "pi"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "character 1: expected a number, a name or '(', but found the end"),
        ("a*expp(x)", "character 3: unknown function 'expp'; did you mean exp?"),
        ("a(1-x)", "a product is a*(...)"),
        ("2x", "character 2: expected an operator, but found 'x'; a product needs its *"),
        ("exp(x", "expected an operator or ')', but found the end"),
        ("x)", "character 2: expected an operator, but found ')'"),
        ("exp(x, 2)", "exp takes 1 argument, not 2"),
        ("0,5*x", "numbers have a decimal point"),
        ("a*x²", "write ^2"),
        ("1e999*x", "1e999 is too large"),
        ("log(y) = a*x", "found '='"),
        ("__import__('os')", "unknown function '__import__'"),
        ("x.real", "character 2: expected an operator, but found '.'"),
        ("x[0]", "found '['"),
        ("x if a else b", "found 'if'"),
        ("(" * 900 + "x" + ")" * 900, "nested more than 50 levels"),
        ("-" * 1500 + "x", "nested more than 50 levels"),
        ("x^" * 900 + "x", "nested more than 50 levels"),
        ("x+" * 1000 + "x", "has 2001 characters, but a formula may have 2000"),
    ],
    ids=lambda item: item[:20],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(ValueError, match="--model") as caught:
        parse(text)
    assert message in str(caught.value)


EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "a"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner)
        | st.builds(str.format, st.sampled_from(["({})", "-{}", "cos({})"]), inner)
    ),
    max_leaves=12,
)


@given(EXPRESSIONS)
def test_precedence_is_pythons(text):
    names = {"x": np.float64(1.25), "a": np.float64(0.5), "cos": np.cos}
    with np.errstate(all="ignore"):
        expected = eval(text, names)
    assert_allclose(value(text, 1.25, *[names["a"]] * ("a" in text)), expected, rtol=1e-9)


@given(st.text("ax1e.+-*^(), =²½\n", max_size=10))
def test_any_text_is_a_formula_or_a_named_fault(text):
    try:
        formula = parse(text)
    except ValueError as error:
        assert str(error).startswith("--model, at character")  # noqa: PT017
    else:
        assert np.ndim(value(text, 1, *[1.0] * len(set(formula.names) - {"x"}))) == 0


def test_a_model_can_be_traced():
    x = np.linspace(0, 4, 20)
    model = cd.jit(Model(parse("a*exp(-x/tau)"), ["x"]))
    assert_allclose(cd.curve_fit(model, x, 3 * np.exp(-x / 2), [1, 1])[0], [3, 2])
