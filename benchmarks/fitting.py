"""The school fit beside lmfit around solve_ivp, and how often our intervals hold the truth."""

import warnings

import lmfit
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

import epikit as ek

from .measure import python, report, timed

OUTBREAKS = 200
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
FLOWS = "S -> I : beta*S*I/763 \n I -> R : gamma*I"
SCHOOL = f"""
import pandas as pd, epikit as ek
scenario = ek.Model.from_flows({FLOWS!r}, ["I"]).at(dict(beta=1, gamma=0.3), dict(S=762, I=1))
data = pd.DataFrame(dict(I={IN_BED}), range(1, 15))
ends = scenario.fit(data, ["beta", "gamma"], noise="normal").interval("r0")
"""


def solved(beta: float, gamma: float, days: np.ndarray, tolerance: float = 1e-9) -> np.ndarray:
    def rates(t: float, x: np.ndarray) -> tuple[float, float]:
        new = beta * x[0] * x[1] / 763
        return -new, new - gamma * x[1]

    return solve_ivp(rates, (0, days[-1]), [762, 1], t_eval=days, rtol=tolerance, atol=tolerance).y


def with_lmfit(tolerance: float) -> tuple[float, float]:
    """One start only, and R0 as a parameter, so that it can be profiled."""
    days, values = np.arange(1, 15), lmfit.create_params(r0=1 / 0.3, gamma=0.3)

    def residuals(p: lmfit.Parameters) -> np.ndarray:
        r0, gamma = p["r0"].value, p["gamma"].value
        return solved(r0 * gamma, gamma, days, tolerance)[1] - IN_BED

    minimizer = lmfit.Minimizer(residuals, values)
    ends = lmfit.conf_interval(minimizer, minimizer.minimize(), ["r0"], [0.95])["r0"]
    return ends[0][1], ends[-1][1]


def with_epikit() -> tuple[float, float]:
    found: dict = {}
    exec(SCHOOL, found)
    return found["ends"]


def coverage(noise: str) -> pd.Series:
    """Outbreaks of 40 days, from SciPy's solver: those in bed, or the new cases of each day."""
    random, days, hits = np.random.default_rng(2026), np.arange(41), []
    scenario = ek.Model.from_flows(FLOWS, ["I"]).at({"beta": 1, "gamma": 0.3}, {"S": 762, "I": 1})
    for number in range(OUTBREAKS):
        r0, gamma = random.uniform(2, 4), random.uniform(0.15, 0.3)
        S, I = solved(r0 * gamma, gamma, days)
        mean, column = (I[1:], {"levels": {"y": "I"}})
        if number % 2:
            mean, column = -np.diff(S), {"counts": {"y": "beta*S*I/763"}}
        seen = {
            "normal": random.normal(mean, 0.05 * mean.max()),
            "poisson": random.poisson(mean),
            "negative binomial": random.negative_binomial(10, 10 / (10 + mean)),
        }[noise]
        data = pd.DataFrame({"y": seen}, days[1:])
        fit = scenario.fit(data, ["beta", "gamma"], noise=noise, **column)
        truth, table = pd.Series({"beta": r0 * gamma, "gamma": gamma, "r0": r0}), fit.table()
        hits.append((table.low <= truth) & (truth <= table.high) & fit.converged)
    return pd.DataFrame(hits).mean()


def run() -> None:
    report("the school fit and R0's interval, in a new process", python("-c", SCHOOL)[0], 5)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ek.ModelWarning)
        # lmfit gets the loosest tolerance that leaves its interval right to three decimals.
        exact, tolerances = with_lmfit(1e-9), 10.0 ** np.arange(-3, -10, -1)
        loosest = next(t for t in tolerances if np.allclose(with_lmfit(t), exact, 0, 5e-4))
        ours = min(timed(with_epikit) for _ in range(4))
        theirs = min(timed(with_lmfit, loosest) for _ in range(4))
        for name, (seconds, (low, high)) in {"epikit": ours, "lmfit": theirs}.items():
            print(f"  {name}: {seconds:.3f} s, R0 from {low:.3f} to {high:.3f}")
        report("our time, as a share of lmfit's", ours[0] / theirs[0], 1 / 3, "")
        for noise in ("normal", "poisson", "negative binomial"):
            shares = coverage(noise)
            listed = ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
            verdict = "" if shares.between(0.9, 0.99).all() else "  OUTSIDE 90 TO 99%"
            print(f"  coverage of {OUTBREAKS} outbreaks, {noise}: {listed}{verdict}", flush=True)
