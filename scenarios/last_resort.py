"""What does a lender of last resort do, as banks get more links? It takes about a minute."""

import desim

scenario = desim.Scenario("interbank", periods=400, penalty=0.05)
grid = {"interbank_links": [1, 5, 49], "lender_of_last_resort": [False, True]}

if __name__ == "__main__":
    result = desim.sweep(scenario, grid, seeds=4)
    shown = ["mean_banks", "largest_cluster", "central_bank_equity"]
    print(result.runs.groupby(list(grid))[shown].agg(["mean", "sem"]).round(1).to_string())
    print(f"Every run is in {result.path}")
