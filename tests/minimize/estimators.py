"""Everyday fits of scikit-learn, which calls `scipy.optimize.minimize` itself.

Each takes the data's type, whether they are standardized, and a seed, and returns its loss.
"""

import warnings
from unittest import mock

import numpy as np
import scipy.optimize
from sklearn import gaussian_process, linear_model, metrics, neighbors, neural_network
from sklearn.gaussian_process import kernels

import cdescent as cd


def features(rng, dtype, scaled, rows=150):
    """(X, its standardized form): say an age, an income, a rate, a count and a flag."""
    raw = np.column_stack(
        [
            rng.uniform(18, 80, rows),
            rng.lognormal(7, 0.5, rows),
            rng.beta(2, 30, rows),
            rng.poisson(4, rows),
            rng.random(rows) < 0.3,
        ]
    )
    standard = (raw - raw.mean(0)) / raw.std(0)
    return (standard if scaled else raw).astype(dtype), standard


def signal(rng, standard):
    return standard @ rng.normal(0, 0.5, standard.shape[1])


def classes(rng, standard, count):
    scores = np.column_stack([2 * signal(rng, standard) for _ in range(count)])
    return (scores + rng.gumbel(size=scores.shape)).argmax(1)


def logistic(count, **settings):
    def fit(rng, dtype, scaled):
        X, standard = features(rng, dtype, scaled)
        y = classes(rng, standard, count)
        model = linear_model.LogisticRegression(**settings).fit(X, y)
        penalty = np.sum(model.coef_.astype(float) ** 2) / (2 * settings.get("C", 1.0))
        return metrics.log_loss(y, model.predict_proba(X), normalize=False) + penalty

    return fit


def generalized(power):
    def fit(rng, dtype, scaled):
        X, standard = features(rng, dtype, scaled)
        mean = np.exp(1 + signal(rng, standard) / 2)
        y = (
            rng.gamma(4, mean / 4)
            if power == 2
            else rng.poisson(mean) * rng.gamma(9, 1 / 9) ** (power - 1)
        )
        kinds = {1: linear_model.PoissonRegressor, 2: linear_model.GammaRegressor}
        model = kinds[power](alpha=0.01) if power in kinds else None
        model = model or linear_model.TweedieRegressor(power=power, alpha=0.01)
        model.fit(X, y.astype(dtype))
        deviance = metrics.mean_tweedie_deviance(y, model.predict(X).astype(float), power=power)
        return deviance / 2 + 0.01 * np.sum(model.coef_.astype(float) ** 2) / 2

    return fit


def huber(noise):
    def fit(rng, dtype, scaled):
        X, standard = features(rng, dtype, scaled)
        y = 10 * signal(rng, standard) + noise * rng.standard_t(2, len(X))
        model = linear_model.HuberRegressor().fit(X, y.astype(dtype))
        size, limit = abs(y - model.predict(X)), model.epsilon * model.scale_
        inner = np.minimum(size, limit)
        losses = model.scale_ + inner * (2 * size - inner) / model.scale_
        return losses.sum() + model.alpha * model.coef_ @ model.coef_

    return fit


def network(kind, activation):
    def fit(rng, dtype, scaled):
        X, standard = features(rng, dtype, scaled)
        y = classes(rng, standard, 2)
        if kind is neural_network.MLPRegressor:
            y = (np.tanh(signal(rng, standard)) + 0.1 * rng.normal(size=len(X))).astype(dtype)
        model = kind(
            hidden_layer_sizes=(6,),
            activation=activation,
            solver="lbfgs",
            max_iter=2000,
            random_state=0,
        )
        return float(model.fit(X, y).loss_)

    return fit


def process(is_classifier):
    def fit(rng, dtype, scaled):
        X, standard = features(rng, dtype, scaled, rows=50)
        kernel = kernels.ConstantKernel() * kernels.RBF(np.median(X[:, 0]) if not scaled else 1)
        y = np.sin(2 * standard[:, 0]) + 0.3 * rng.normal(size=len(X))
        if is_classifier:
            model = gaussian_process.GaussianProcessClassifier(kernel).fit(X[:, :1], y > 0)
        else:
            model = gaussian_process.GaussianProcessRegressor(kernel + kernels.WhiteKernel())
            model.fit(X[:, :1], y.astype(dtype))
        return -model.log_marginal_likelihood_value_

    return fit


def components(rng, dtype, scaled):
    X, standard = features(rng, dtype, scaled, rows=60)
    y = classes(rng, standard, 3)
    embedded = neighbors.NeighborhoodComponentsAnalysis(2, random_state=0).fit(X, y).transform(X)
    distances = metrics.pairwise_distances(embedded.astype(float), squared=True)
    np.fill_diagonal(distances, np.inf)
    chances = scipy.special.softmax(-distances, axis=1)
    return len(X) - np.sum(chances * (y[:, None] == y))


CONVEX = {
    "logistic": logistic(2),
    "logistic, tight": logistic(2, C=100, tol=1e-8),
    "multinomial": logistic(3),
    "Poisson": generalized(1),
    "Tweedie": generalized(1.5),
    "Gamma": generalized(2),
    "Huber": huber(1),
    "Huber, clean data": huber(0),
}
# Another path may end in another local minimum.
NOT_CONVEX = {
    "ReLU classifier": network(neural_network.MLPClassifier, "relu"),
    "tanh classifier": network(neural_network.MLPClassifier, "tanh"),
    "ReLU regressor": network(neural_network.MLPRegressor, "relu"),
    "tanh regressor": network(neural_network.MLPRegressor, "tanh"),
    "process regressor": process(False),
    "process classifier": process(True),
    "components": components,
}


def outcome(fit, minimize, *arguments):
    """(loss, whether the fit warned or raised) with this function in place of SciPy's."""
    with (
        mock.patch("scipy.optimize.minimize", minimize),
        mock.patch("sklearn.neighbors._nca.minimize", minimize),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        try:
            return fit(*arguments), bool(caught)
        except ValueError:
            return np.inf, True


def both(fit, seed, *arguments):
    """Our outcome and SciPy's."""
    return [
        outcome(fit, minimize, np.random.default_rng(seed), *arguments)
        for minimize in (cd.minimize, scipy.optimize.minimize)
    ]
