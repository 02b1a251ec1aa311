"""What the interbank paper says of its results, each claim with its place."""

from desim.findings.verdicts import Claim

GROWTH = Claim("fig. 1", "Output grows in a sustained way.")
VOLATILITY_CLUSTERS = Claim(
    "fig. 1", "Absolute growth has a positive autocorrelation, which decays slowly."
)
AUTOCORRELATION = Claim("fig. 1", "The autocorrelation is 0.95. The text does not say of what.")
STEADY_DEFAULTS = Claim("fig. 2", "The number of firms' defaults is roughly constant.")
BOOMS_AND_GRANTS = Claim("fig. 3", "Rises in output go with the number of loans granted.")
LEVERAGE_AND_OUTPUT = Claim("fig. 3", "Output is low after firms' leverage was high.")
FIRM_SIZES = Claim("fig. 4", "Firms' sizes follow a power law with the slope −0.23.")
BANK_SIZES = Claim("fig. 4", "A Kolmogorov–Smirnov test accepts that banks' sizes are lognormal.")
RESERVES = Claim("fig. 5", "Higher reserves keep banks alive, and lower leverage and growth.")
LINKS_AND_FAILURES = Claim("fig. 6", "With more links, more banks fail, and they fail faster.")
COLLAPSE = Claim("fig. 6", "With all banks linked, the system collapses.")
LINKS_AND_LEVERAGE = Claim("fig. 7", "More links raise banks' leverage.")
LINKS_AND_GROWTH = Claim("fig. 7", "Before cascades occur, links have no effect on growth.")
LINKS_AND_GRANTS = Claim("introduction", "Links hardly change the number of loans granted.")
LINKS_AND_CASCADES = Claim("fig. 8", "More links make the largest cascade larger.")
KURTOSIS = Claim("fig. 9", "More links raise the kurtosis of failed banks' sizes.")
HILL_RANGE = Claim("fig. 9", "The Hill exponent of failed banks' sizes lies between 2 and 4.")
HILL_FALLS = Claim("fig. 9", "The Hill exponent is closer to 4 at x = 1, and falls as x rises.")
