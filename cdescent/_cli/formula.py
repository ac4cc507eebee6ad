"""A model written as arithmetic. It becomes a list of steps from fixed tables, and never Python."""

import difflib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter, Signature
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy import special

# Far beyond any model that is typed by hand, and well within Python's depth of recursion.
MOST_CHARACTERS = 2000
MOST_LEVELS = 50

FUNCTIONS: dict[str, Any] = {
    **{
        name: getattr(np, name)
        for name in ["exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "cbrt", "abs"]
        + ["sign", "sin", "cos", "tan", "sinh", "cosh", "tanh", "hypot"]
    },
    **{
        prefix + name: getattr(np, f"arc{name}")
        for prefix in ["a", "arc"]
        for name in ["sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh"]
    },
    **{name: getattr(special, name) for name in ["erf", "erfc", "gamma", "j0", "j1"]},
    "ln": np.log,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "voigt": special.voigt_profile,
}
CONSTANTS = {"pi": math.pi, "π": math.pi}
_SUMS = {"+": np.add, "-": np.subtract}
_PRODUCTS = {"*": np.multiply, "/": np.divide}
# As they arrive when a formula is copied from a document.
_SPELLINGS = {"**": "^", "\u2212": "-", "×": "*", "·": "*"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>(?![\d²³])[^\W²³]+)|(?P<sign>\*\*|\S)"
)
# Such as "y =" or "f(t) =".
_LEFT_SIDE = re.compile(r"\s*(\w+)\s*(\([\w\s,]*\)\s*)?=")

# A number or a name's value is put on the stack, and a function replaces its arguments there.
Step = np.float64 | str | np.ufunc


class Formula(NamedTuple):
    text: str
    steps: list[Step]
    # Those that are neither functions nor constants, as they first appear.
    names: list[str]


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def parse(text: str, variables: Sequence[str] = ()) -> Formula:
    """`variables` are known to be no constants."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(
            f"--model has {len(text)} characters, but a formula may have {MOST_CHARACTERS}"
        )
    left = _LEFT_SIDE.match(text)
    start = left.end() if left and left[1] not in FUNCTIONS else 0
    tokens = [
        _Token(match.lastgroup or "", _SPELLINGS.get(match[0], match[0]), match.start())
        for match in _TOKEN.finditer(text, start)
    ]
    tokens.append(_Token("end", "", len(text)))
    constants = dict(CONSTANTS)
    # Euler's number in a*e^(-t), but a coefficient in d*x + e.
    if all(tokens[k + 1].text == "^" for k, token in enumerate(tokens) if token.text == "e"):
        constants["e"] = math.e
    steps = _Parser(tokens, {k: v for k, v in constants.items() if k not in variables}).whole()
    names = dict.fromkeys(step for step in steps if isinstance(step, str))
    return Formula(" ".join(text[start:].split()), steps, list(names))


class _Parser:
    """Recursive descent. A power binds most tightly, and to the right: -x^2 is -(x^2)."""

    def __init__(self, tokens: list[_Token], constants: Mapping[str, float]) -> None:
        self._tokens, self._constants = tokens[::-1], constants
        self._steps: list[Step] = []
        self._level = 0

    def whole(self) -> list[Step]:
        self._sum()
        self._expect("", "an operator")
        return self._steps

    def _sum(self) -> None:
        self._chain(_SUMS, lambda: self._chain(_PRODUCTS, self._factor))

    def _chain(self, operators: Mapping[str, Any], operand: Callable[[], None]) -> None:
        operand()
        while self._tokens[-1].text in operators:
            operator = operators[self._tokens.pop().text]
            operand()
            self._steps.append(operator)

    def _factor(self) -> None:
        if self._level > MOST_LEVELS:
            self._fail(self._tokens[-1], f"it is nested more than {MOST_LEVELS} levels deep")
        self._level += 1
        if self._takes("-"):
            self._factor()
            self._steps.append(np.negative)
        elif self._takes("+"):
            self._factor()
        else:
            self._atom()
            if self._takes("^"):
                self._factor()
                self._steps.append(np.power)
        self._level -= 1

    def _atom(self) -> None:
        token = self._tokens.pop()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                self._fail(token, f"{token.text} is too large")
            self._steps.append(np.float64(token.text))
        elif token.kind == "name" and token.text.isidentifier():
            if self._takes("("):
                self._call(token)
            elif token.text in self._constants:
                self._steps.append(np.float64(self._constants[token.text]))
            else:
                self._steps.append(token.text)
        elif token.text == "(":
            self._sum()
            self._expect(")", "an operator or ')'")
        else:
            self._unexpected(token, "a number, a name or '('")

    def _call(self, name: _Token) -> None:
        function = FUNCTIONS.get(name.text.lower())
        if function is None:
            close = difflib.get_close_matches(name.text.lower(), FUNCTIONS, 1, cutoff=0.7)
            advice = f"did you mean {close[0]}?" if close else f"a product is {name.text}*(...)."
            advice += f" The functions are {', '.join(sorted(FUNCTIONS))}"
            self._fail(name, f"unknown function {name.text!r}; {advice}")
        count = 1
        self._sum()
        while self._takes(","):
            count += 1
            self._sum()
        self._expect(")", "an operator or ')'")
        if count != function.nin:
            wanted = f"{function.nin} argument{'s' * (function.nin > 1)}"
            self._fail(name, f"{name.text} takes {wanted}, not {count}")
        self._steps.append(function)

    def _takes(self, text: str) -> bool:
        is_next = self._tokens[-1].text == text
        if is_next:
            self._tokens.pop()
        return is_next

    def _expect(self, text: str, expected: str) -> None:
        if not self._takes(text):
            token = self._tokens[-1]
            is_operand = token.kind in ("number", "name") or token.text == "("
            self._unexpected(token, expected, "; a product needs its *" * is_operand)

    def _unexpected(self, token: _Token, expected: str, advice: str = "") -> NoReturn:
        found = repr(token.text) if token.text else "the end"
        advice = {
            ".": "; write exp, not np.exp",
            ",": "; numbers have a decimal point",
            "²": "; write ^2",
            "³": "; write ^3",
        }.get(token.text, advice)
        self._fail(token, f"expected {expected}, but found {found}{advice}")

    def _fail(self, token: _Token, cause: str) -> NoReturn:
        raise ValueError(f"--model, at character {token.position + 1}: {cause}")


class Model:
    """A formula as ``f(xdata, *parameters)``. Several predictors are the rows of xdata."""

    def __init__(self, formula: Formula, predictors: Sequence[str]) -> None:
        self.parameters = [name for name in formula.names if name not in predictors]
        self._steps, self._names = formula.steps, [*predictors, *self.parameters]
        self._predictors = len(predictors)
        # What `fit` reads. Positional-only names may be Python's keywords, as lambda is.
        self.__name__ = formula.text
        self.__signature__ = Signature(
            [
                Parameter(name, Parameter.POSITIONAL_ONLY)
                for name in [predictors[0], *self.parameters]
            ]
        )

    def __call__(self, xdata: Any, *parameters: Any) -> Any:
        columns = [xdata[k] for k in range(self._predictors)] if self._predictors > 1 else [xdata]
        values = dict(zip(self._names, [*columns, *parameters], strict=True))
        stack: list[Any] = []
        for step in self._steps:
            if isinstance(step, np.ufunc):
                stack[-step.nin :] = [step(*stack[-step.nin :])]
            else:
                stack.append(values[step] if isinstance(step, str) else step)
        return stack[0]
