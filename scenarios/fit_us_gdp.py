"""Fit the accelerator to the growth of US GDP: python fit_us_gdp.py [YOUR_SERIES.csv]

The targets are moments of the quarterly log growth of real GDP, 1959 to 2009. The series is that
of the US Bureau of Economic Analysis, as it ships with statsmodels (`macrodata`, public domain).
"""

import sys

import desim

US_GDP = {"sd_pct": 0.880, "autocorrelation": 0.305, "skewness": -0.212, "kurtosis": 1.10}
RANGES = {"price_sd": (0.05, 0.3), "leverage_step": (0.01, 0.2), "risk_sensitivity": (0, 0.3)}

scenario = desim.Scenario("accelerator")


def fit(data=None, **options):
    return desim.calibrate(scenario, RANGES, US_GDP if data is None else None, data=data, **options)


if __name__ == "__main__":
    print(fit(*sys.argv[1:2]))
