"""A logit with group fixed effects, and its ROC curve."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats
from statsmodels.discrete.discrete_model import Logit

from desim.kernel.errors import InputError

MAX_STEPS = 100
MAX_CELLS = 100_000_000


class FitError(InputError):
    """The logit cannot be estimated on these data."""


@dataclass(frozen=True)
class Fit:
    """An estimated logit."""

    slopes: pd.Series
    errors: pd.Series
    """Standard errors, robust to heteroskedasticity, with the correction n/(n − 1)."""
    effects: pd.Series
    """The fixed effect of each group."""
    pseudo_r2: float

    def predict(self, lags: pd.DataFrame) -> pd.Series:
        """Return the log-odds of a crisis. They are infinite where the outcome never varied."""
        effects = self.effects.reindex(lags.index.get_level_values(0)).to_numpy()
        return lags @ self.slopes + effects


def fit(crisis: pd.Series, lags: pd.DataFrame) -> Fit:
    """Estimate the logit of `crisis` on `lags`, both indexed by group and time.

    Groups whose outcome never varies say nothing of the slopes, and are left out.
    """
    rates = crisis.groupby(level=0).mean()
    constant = rates[rates.isin([0, 1])]
    used = ~crisis.index.get_level_values(0).isin(constant.index)
    if not used.any():
        raise FitError(
            "no group has both years with a crisis and years without, so there is nothing to fit"
        )
    if used.sum() * (len(rates) - len(constant)) > MAX_CELLS:
        raise InputError(f"{used.sum():,} rows in {len(rates):,} groups are too many to fit")
    dummies = pd.get_dummies(crisis.index[used].get_level_values(0), dtype=float)
    scales = lags[used].std().replace(0, 1).to_numpy()  # so that no column's unit upsets the solver
    x = np.hstack([lags[used].to_numpy() / scales, dummies.to_numpy()])
    y = crisis[used].to_numpy()
    if np.linalg.matrix_rank(x.T @ x, hermitian=True) < x.shape[1]:
        raise FitError(
            "the lags are collinear: some follow from the others and the groups, "
            "or there are too few rows"
        )

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            result = Logit(y, x).fit(disp=False, maxiter=MAX_STEPS, cov_type="HC0")
            converged = result.mle_retvals["converged"] and np.isfinite(result.bse).all()
        except np.linalg.LinAlgError:
            converged = False
        is_suspect = not converged or np.abs(result.fittedvalues).max() > 15
        if is_suspect and _is_separated(y, x):
            raise FitError(
                "perfect separation: the lags tell some crises from calm without any error, so the "
                "coefficients are infinite. Use fewer lags, or more data."
            )
        if not converged:
            raise FitError(f"the fit does not converge in {MAX_STEPS} steps")
        count = lags.shape[1]
        effects = pd.Series(result.params[count:], dummies.columns)
        return Fit(
            pd.Series(result.params[:count] / scales, lags.columns),
            pd.Series(result.bse[:count] / scales * np.sqrt(len(y) / (len(y) - 1)), lags.columns),
            pd.concat([effects, constant.map({0: -np.inf, 1: np.inf})]),
            float(result.prsquared),
        )


def _is_separated(y: Any, x: Any) -> bool:
    """Whether the outcomes `y` are separated by the regressors `x`, so that no estimate is finite.

    They are if some direction puts no row on the wrong side, and at least one on the right side.
    """
    signed = x * (2 * y - 1)[:, None]
    best = optimize.linprog(
        -signed.sum(axis=0), A_ub=-signed, b_ub=np.zeros(len(y)), bounds=(-1, 1)
    )
    return bool(best.success and -best.fun > 1e-6)


def auroc(crisis: Any, scores: Any) -> float:
    """Return the area under the ROC curve: the chance that a crisis scores above a calm period.

    A tie counts half.
    """
    hits = np.asarray(crisis) == 1
    crises = hits.sum()
    calm = len(hits) - crises
    if not (crises and calm):
        return float("nan")
    return float((stats.rankdata(scores)[hits].sum() - crises * (crises + 1) / 2) / (crises * calm))


def roc(crisis: pd.Series, scores: pd.Series) -> pd.DataFrame:
    """Return the ROC curve: the rates of false alarms and of hits at each threshold."""
    counts = (
        pd.DataFrame({"false_alarms": 1 - crisis, "hits": crisis}).groupby(-scores).sum().cumsum()
    )
    start = pd.DataFrame({"false_alarms": [0.0], "hits": [0.0]})
    return pd.concat([start, counts / counts.iloc[-1]], ignore_index=True)
