"""Runs a library that imports SciPy's solvers itself, with and without ours in their place."""

import sys
import warnings
from contextlib import ExitStack
from unittest import mock

import scipy.optimize

import cdescent as cd

REPLACED = [name for name in cd.__all__ if name in scipy.optimize.__all__]
CLIENTS = ("lmfit", "statsmodels")


def patched_and_not(fit):
    """Ours first: (what `fit` returns, the categories of its warnings)."""
    spies = {id(getattr(scipy.optimize, n)): mock.Mock(wraps=getattr(cd, n)) for n in REPLACED}
    modules = [m for name, m in sys.modules.items() if name.partition(".")[0] in CLIENTS]
    with ExitStack() as stack:
        for module in scipy.optimize, *modules:
            for name, value in list(vars(module).items()):
                if id(value) in spies:
                    stack.enter_context(mock.patch.object(module, name, spies[id(value)]))
        ours = with_warnings(fit)
    assert any(spy.called for spy in spies.values())
    return ours, with_warnings(fit)


def with_warnings(fit):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return fit(), {warning.category for warning in caught}
