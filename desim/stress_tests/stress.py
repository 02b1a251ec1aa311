"""A stress test on the user's own banks."""

from __future__ import annotations

import os
import reprlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Number, Real
from typing import TYPE_CHECKING, Any

from desim.inputs.banks import COLUMNS, read_system
from desim.inputs.cells import text_of
from desim.inputs.objects import is_graph
from desim.inputs.tables import TableFile
from desim.kernel.errors import InputError, unknown
from desim.log.folder import Place, require_empty
from desim.log.spreadsheet import as_csv
from desim.running.recording import record
from desim.running.scenario import Scenario
from desim.tracing.run import Run, evidence
from desim.tracing.wording import amount, counted, printable, table

if TYPE_CHECKING:
    import pandas as pd

    from desim.models.exposures import Market

_SHOWN = 10
_EQUITY_WILL_DO = ("furfine", "linear_debtrank")


@dataclass(frozen=True, repr=False)
class StressTest:
    """Print it for a report. `run` is there to be traced, debugged and changed like any other."""

    run: Run
    _outcomes: list[dict[str, Any]]
    _ranking: list[dict[str, Any]] | None

    @property
    def estimated(self) -> bool:
        return bool(self.run.parameters["estimated"])

    @property
    def equity(self) -> pd.DataFrame:
        """By bank: `equity`, `defaulted`, its `cause`, `equity_before`, and `estimated`."""
        return self._frame(self._outcomes)

    @property
    def ranking(self) -> pd.DataFrame:
        """By bank, the worst first: the `defaults` and `loss` that its failure brings others."""
        if self._ranking is None:
            raise InputError("there is a ranking only with each=True")
        return self._frame(self._ranking)

    def _frame(self, rows: list[dict[str, Any]]) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(rows).set_index("bank").assign(estimated=self.estimated)

    def to_dict(self) -> dict[str, Any]:
        row = evidence(self.run).rows[0]
        return {
            "path": str(self.run.path),
            "method": self.run.parameters["method"],
            "estimated": self.estimated,
            "defaults": row["bank_defaults"],
            **{name: row[name] for name in ("shock", "write_downs", "rounds")},
            "banks": self._outcomes,
            **({} if self._ranking is None else {"ranking": self._ranking}),
        }

    def __str__(self) -> str:
        facts, causes = self.to_dict(), Counter(row["cause"] for row in self._outcomes)
        links = counted(len(self.run.parameters["exposures"]), "link")
        lines = [
            printable(
                f"{counted(len(self._outcomes), 'bank')} and {links} "
                f"under {facts['method']}, in {facts['path']}"
            )
        ]
        if self.estimated:
            lines.append(
                "ESTIMATED: the links come from maximum entropy, and so does every result."
            )
        if self._ranking is not None:
            lines += ["The harm that each bank's failure does to others. each.csv has them all."]
            lines += [
                table(self._ranking[:_SHOWN]),
                "",
                printable(f"The run is the failure of {self._ranking[0]['bank']}."),
            ]
        lines += [
            f"A shock of {amount(facts['shock'])} leads to write-downs of "
            f"{amount(facts['write_downs'])}, in {counted(facts['rounds'], 'round')}.",
            f"Defaults: {causes['shock']:,} from the shock, "
            f"and {causes['contagion']:,} by contagion.",
        ]
        if broke := [row["bank"] for row in self._outcomes if row["cause"] == "insolvent before"]:
            names = ", ".join(broke[:_SHOWN]) + (
                f" and {len(broke) - _SHOWN:,} more" if len(broke) > _SHOWN else ""
            )
            lines.append(printable(f"Insolvent before the shock, and no victims of it: {names}."))
        return "\n".join(lines)

    __repr__ = __str__


def stress(
    banks: Any,
    exposures: Any = None,
    shock: Any = None,
    *,
    method: str = "eisenberg_noe",
    fail: str | int | Iterable[str | int] = (),
    each: bool = False,
    transpose: bool = False,
    out: Place | None = None,
    log: str = "full",
    **parameters: Any,
) -> StressTest:
    """Spread a shock through a system of banks, into a run folder.

    `exposures` is a list, a matrix or a graph. Without it, links are estimated, unless `banks` is
    a graph. `shock` gives each bank's loss, or a share of every bank's external assets such as
    "4%". `each` ranks every bank by the harm of its failure, and makes the worst one's the run.
    """
    failing = _names(fail)
    for name, text in (("method", method), ("log", log)):
        if not isinstance(text, str):
            raise InputError(f"{name} must be text, not {reprlib.repr(text)}")
    for name, switch in (("each", each), ("transpose", transpose)):
        if getattr(switch, "ndim", 0):
            raise InputError(f"{name} must be True or False, not an array")
    if not isinstance(out, str | os.PathLike | None):
        raise InputError(f"out must be the path of a folder, not {reprlib.repr(out)}")
    if exposures is None and is_graph(banks) and banks.number_of_edges():
        exposures = banks
    if each and failing:
        raise InputError("--each fails every bank in turn, so leave out --fail")
    if shock is None and not (failing or each):
        raise InputError("give a shock: --shock FILE, --shock 4%, --fail BANK or --each")
    scenario = Scenario("exposures", method=method, shock=(), estimated=exposures is None)
    for name, value in parameters.items():
        scenario._set(name, value, None)
    for doubt in scenario._checked().doubts(1):
        raise InputError(doubt)
    for source in (banks, exposures, shock):
        for name in source.reading.columns if isinstance(source, TableFile) else ():
            if name not in COLUMNS:
                raise unknown("column", name, COLUMNS)
    if out is not None:
        require_empty(out)

    if isinstance(shock, str) and shock.strip().endswith("%"):
        if "shock_share" in parameters:
            raise InputError("give the share once: as the shock, or as shock_share")
        scenario.set(shock_share=_share(shock))
        shock = None
    elif isinstance(shock, Number):
        raise InputError(f"write a shock to all as a percentage, such as '4%', not {shock}")
    needs_assets = _why_assets(scenario._checked())
    system = read_system(banks, exposures, shock, transpose=transpose, needs_assets=needs_assets)
    scenario.set(banks=system.banks, exposures=system.exposures, shock=system.shock)

    ranking = None
    if each:
        from desim.stress_tests.each_bank import rank_banks

        ranking = rank_banks(scenario._checked())  # type: ignore[arg-type]
        failing = [ranking[0]["bank"]]
    for name in failing:
        scenario.fail(name, at=0)
    simulation = scenario.simulation()
    marks = {"estimated": True} if exposures is None else {}
    extras = {"each.csv": as_csv([row | marks for row in ranking])} if ranking else {}
    folder = record(simulation, scenario._recipe(), out, log, False, extras)
    market: Market = simulation.economy.market  # type: ignore[assignment]
    return StressTest(Run(folder), market.outcomes(), ranking)


def _names(fail: Any) -> list[str]:
    """A number names the bank that a table would call so."""
    given = fail.tolist() if hasattr(type(fail), "tolist") else () if fail is None else fail
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes | dict)
    names = list(given) if several else [given]
    if not all(isinstance(x, str | Real) and not isinstance(x, bool) for x in names):
        raise InputError(f"fail must be a bank's name, or a list of them, not {reprlib.repr(fail)}")
    return [str(x) if isinstance(x, str) else text_of(x) for x in names]


def _why_assets(setting: Any) -> str:
    """Why the banks' equity alone will not do for this test. Empty if it will."""
    if setting.shock_share:
        return "Equity alone will not do, since the shock is a share of assets."
    if setting.method not in _EQUITY_WILL_DO:
        return f"Equity alone will do only for --method {' or '.join(_EQUITY_WILL_DO)}."
    return ""


def _share(text: str) -> float:
    try:
        if 0 <= (percent := float(text.strip()[:-1].replace(",", "."))) <= 100:
            return percent / 100
    except ValueError:
        pass
    raise InputError(f"a shock to all must be from 0% to 100%, not {text!r}")
