"""The tables of a stress test, taken from a simulated economy at one moment."""

from typing import NamedTuple

from desim.kernel.errors import InputError
from desim.models.exposures.result_tables import Rows
from desim.tracing.run import Run


class SimulatedTables(NamedTuple):
    """The banks and loans of a run. `source` names the run and the time."""

    banks: Rows
    exposures: Rows | None
    loans: Rows | None
    source: str
    notices: list[str]


def tables_of_run(run: Run, at: float | None) -> SimulatedTables:
    """Return the tables for the network of `run` at the time `at`.

    A bank's external assets are its loans to firms and its cash. Negative cash counts as deposits.
    """
    model = run.analysis.manifest.model
    if model == "exposures":
        raise InputError(
            f"{run.path} is a stress test already. To change it: desim run {run.path} --set ..."
        )
    graph = run.network(at)
    source = f"{run.path} at t = {graph.graph['t']:.10g}"
    sheets = {
        name: {
            "bank": name,
            "external_assets": max(node["cash"], 0.0),
            "external_liabilities": max(-node["cash"], 0.0),
        }
        for name, node in graph.nodes.items()
        if node["role"] == "bank"
    }
    exposures = []
    loans = []
    for lender, borrower, link in graph.edges(data=True):
        amount = link["amount"]
        if lender in sheets and borrower in sheets:
            exposures.append({"lender": lender, "borrower": borrower, "amount": amount})
        elif lender in sheets:
            sheets[lender]["external_assets"] += amount
            loans.append({"bank": lender, "firm": borrower, "amount": amount})
        elif borrower in sheets:
            sheets[borrower]["external_liabilities"] += amount
    if not (exposures or loans):
        raise InputError(
            f"no bank has a loan outstanding in {source}, so there is nothing to test. "
            "A whole number gives a period's loans."
        )
    notices = []
    if run.analysis.traits.cash_test:
        notices.append(
            f"in {model} a bank fails when it runs out of cash, "
            "but in a stress test only when its equity is gone."
        )
    return SimulatedTables(list(sheets.values()), exposures or None, loans or None, source, notices)
