"""Tuning four scikit-learn models on three of its bundled data sets.

The loss is measured on a held-out half: the root mean squared error of a regression, and one minus
the area under the ROC curve of a classification. The seed sets the split and the model's own seed.
"""

import warnings
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from quality.cases import Case
from quality.parameters import Array, Parameter, Value, choice
from quality.problems import Problem
from quality.suites.bbob import BUDGET, N_INITIAL

MAX_ROWS = 500
SPACES = {
    "svm": (
        Parameter("C", "log", 1e-2, 1e3),
        Parameter("gamma", "log", 1e-5, 1.0),
        Parameter("coef0", "real", 0.0, 2.0),
        Parameter("degree", "integer", 2, 5),
        choice("kernel", ["rbf", "poly", "sigmoid"]),
    ),
    "tree": (
        Parameter("ccp_alpha", "log", 1e-5, 1e-1),
        Parameter("max_features", "real", 0.1, 1.0),
        Parameter("max_depth", "integer", 1, 15),
        Parameter("min_samples_leaf", "integer", 1, 40),
        choice("splitter", ["best", "random"]),
    ),
    "boosting": (
        Parameter("learning_rate", "log", 1e-2, 1.0),
        Parameter("subsample", "real", 0.2, 1.0),
        Parameter("n_estimators", "integer", 3, 25),
        Parameter("max_depth", "integer", 1, 5),
        Parameter("min_samples_leaf", "integer", 1, 40),
        choice("max_features", ["sqrt", "log2", "all"]),
    ),
    "network": (
        Parameter("learning_rate_init", "log", 1e-4, 0.3),
        Parameter("alpha", "log", 1e-5, 10.0),
        Parameter("hidden_layer_sizes", "integer", 4, 64),
        Parameter("batch_size", "integer", 32, 200),
        choice("activation", ["relu", "tanh", "logistic", "identity"]),
    ),
}
TASKS = tuple(product(SPACES, ("diabetes", "breast_cancer", "digits")))
"""The model and data set of each problem, which a case counts from 1."""


class _Split(NamedTuple):
    train_x: Array
    train_y: Array
    test_x: Array
    test_y: Array


def _split(name: str, rng: np.random.Generator) -> _Split:
    """Standardized halves of a data set. Digits are classed as odd or even."""
    from sklearn import datasets
    from sklearn.preprocessing import StandardScaler

    x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    y = (y - y.mean()) / y.std() if name == "diabetes" else y % 2
    train, test = np.array_split(rng.permutation(len(y))[:MAX_ROWS], 2)
    x = StandardScaler().fit(x[train]).transform(x)
    return _Split(x[train], y[train], x[test], y[test])


def _estimator(model: str, regression: bool, settings: dict[str, Value], seed: int) -> Any:
    from sklearn import ensemble, neural_network, svm, tree

    regressor, classifier, fixed = {
        "svm": (svm.SVR, svm.SVC, {"max_iter": 5000}),
        "tree": (tree.DecisionTreeRegressor, tree.DecisionTreeClassifier, {}),
        "boosting": (ensemble.GradientBoostingRegressor, ensemble.GradientBoostingClassifier, {}),
        "network": (neural_network.MLPRegressor, neural_network.MLPClassifier, {"max_iter": 15}),
    }[model]
    seeded = {} if model == "svm" else {"random_state": seed}
    chosen = {name: None if value == "all" else value for name, value in settings.items()}
    return (regressor if regression else classifier)(**fixed, **seeded, **chosen)


def problem(case: Case) -> Problem:
    """One model on one data set."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.metrics import get_scorer

    model, data_set = TASKS[case.function - 1]
    data, regression = _split(data_set, case.rng("split")), data_set == "diabetes"
    scorer = get_scorer("neg_root_mean_squared_error" if regression else "roc_auc")

    def loss(x: Array) -> float:
        estimator = _estimator(model, regression, task.values(x), case.seed_for("model"))
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            estimator.fit(data.train_x, data.train_y)
        score = float(scorer(estimator, data.test_x, data.test_y))
        return -score if regression else 1 - score

    task = Problem(loss, SPACES[model], minimum=0.0, budget=BUDGET, n_initial=N_INITIAL)
    return task
