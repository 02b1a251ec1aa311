"""Nothing is done to this economy: its crises are its own. Copy this file and edit it.

With --check, the largest culprit after the burn-in is then rescued in a replay.
"""

import desim

scenario = desim.Scenario(
    "accelerator",
    seed=1,
    periods=400,
    firms=500,
    banks=50,
    risk_sensitivity=0.1,  # how strongly bad debt raises interest rates; 0 turns that off
)

if __name__ == "__main__":
    scenario.main()
