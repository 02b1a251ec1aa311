"""Is reading linear in a table's size? python -m tests.benchmarks.reading

Each accepted form is read at one size, and then with ten times as many cells.
"""

import gc
import time
import warnings
from contextlib import chdir
from functools import partial
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from desim.early_warning.panel import read_table_panel
from desim.early_warning.specification import Specification
from desim.inputs.banking_system import InputTables, Needs, read_system
from desim.inputs.growth_series import read_growth
from desim.inputs.model_network import read_credit_edges
from tests.benchmarks.tables import heading, row

ROWS = 4_000
REPEATS = 2


def read_tables(*tables, **named):
    return read_system(InputTables(*tables, **named), Needs())


def bank_table(count):
    names = [f"bank {number}" for number in range(count)]
    return pd.DataFrame({"bank": names, "total_assets": 1e6, "equity": 1e4})


def saved(write, name, **options):
    write(name, **options)
    return name


def lists_of_links(rows):
    """Yield the name of each form of a list of links, and a function that reads it."""
    banks = bank_table(rows // 10)
    names = list(banks.bank)
    triples = [(names[n], names[n - k], k + 0.5) for n in range(len(names)) for k in range(1, 11)]
    frame = pd.DataFrame(triples, columns=["lender", "borrower", "amount"])
    graph = nx.from_pandas_edgelist(frame, "lender", "borrower", "amount", nx.DiGraph)
    forms = {
        "CSV": saved(frame.to_csv, "a.csv", index=False),
        "CSV with decimal commas": saved(frame.to_csv, "b.csv", index=False, sep=";", decimal=","),
        "text delimited by spaces": saved(frame.to_csv, "a.txt", index=False, sep=" "),
        "gzip": saved(frame.to_csv, "a.csv.gz", index=False),
        "xlsx": saved(frame.to_excel, "a.xlsx", index=False),
        "Parquet": saved(frame.to_parquet, "a.parquet"),
        "Stata": saved(frame.to_stata, "a.dta", write_index=False),
        "GraphML": saved(partial(nx.write_graphml, graph), "a.graphml"),
        "DataFrame": frame,
        "Series": frame.set_index(["lender", "borrower"]).amount,
        "record array": frame.to_records(index=False),
        "list of triples": triples,
        "list of dicts": frame.to_dict("records"),
        "dict of columns": frame.to_dict("list"),
        "dict of pairs": {(lender, borrower): amount for lender, borrower, amount in triples},
        "dict of dicts": {a: {b: graph[a][b]["amount"] for b in graph[a]} for a in graph},
        "NetworkX graph": graph,
    }
    for name, links in forms.items():
        yield f"links, {name}", partial(read_tables, banks, links)


def matrices(rows):
    banks = bank_table(round((3 * rows) ** 0.5))
    array = 1.5 - 1.5 * np.eye(len(banks))
    frame = pd.DataFrame(array, list(banks.bank), list(banks.bank))
    forms = {
        "CSV": saved(frame.to_csv, "m.csv"),
        "DataFrame": frame,
        "NumPy array": array,
        "SciPy array": sparse.csr_array(array),
    }
    for name, links in forms.items():
        yield f"matrix, {name}", partial(read_tables, banks, links)


def other_tables(rows):
    banks = bank_table(rows // 10)
    numbers = np.arange(rows)
    loans = pd.DataFrame(
        {
            "date": 2020 + numbers % 2,
            "bank": banks.bank.repeat(10).to_numpy(),
            "firm": [f"firm {number // 2}" for number in numbers],
            "amount": 1.5,
            "currency": "EUR",
        }
    )
    loans_file = saved(loans.to_csv, "loans.csv", index=False)
    yield "loans of two dates", partial(read_tables, banks, loans=loans_file)
    holdings = saved(loans.rename(columns={"firm": "asset"}).to_csv, "held.csv", index=False)
    yield "holdings of two dates", partial(read_tables, banks, holdings=holdings)
    yield "edge list", partial(read_credit_edges, loans_file)

    levels = 100 + np.sin(numbers)
    series = pd.DataFrame({"time": numbers, "gdp": levels})
    yield "series", partial(read_growth, saved(series.to_csv, "series.csv", index=False))
    wide = pd.DataFrame(np.full((40, rows // 20), 1.5)).add_prefix("x").assign(gdp=levels[:40])
    wide["when"] = range(1980, 2020)
    yield "series among many columns", partial(read_growth, saved(wide.to_csv, "wide.csv"))

    panel = pd.DataFrame(
        {"group": numbers // 40, "year": 1980 + numbers % 40, "credit": levels, "crisis": 0}
    )
    spec = Specification(["credit"], [], "crisis", None, 0.05, False, 1, {}, [], 1, None)
    panel_file = saved(panel.to_csv, "panel.csv", index=False)
    yield "panel", partial(read_table_panel, panel_file, "group", None, spec)


def seconds_to_read(rows):
    """Return the least CPU time for each form, over `REPEATS` readings."""
    seconds = {}
    for forms in (lists_of_links, matrices, other_tables):
        for name, read in forms(rows):
            times = []
            for _ in range(REPEATS):
                gc.collect()
                gc.freeze()  # so that the collector does not time the other forms' objects too
                start = time.process_time()
                read()
                times.append(time.process_time() - start)
            seconds[name] = min(times)
    return seconds


def main():
    small = seconds_to_read(ROWS)
    large = seconds_to_read(10 * ROWS)
    heading("form", "seconds", "seconds at ten times the size", "ratio")
    for name, seconds in small.items():
        row(name, f"{seconds:.3f}", f"{large[name]:.2f}", f"{large[name] / seconds:.1f}")


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings(action="ignore"):
        main()
