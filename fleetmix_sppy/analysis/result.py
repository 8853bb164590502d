"""What `analyze` returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from fleetmix_sppy import text
from fleetmix_sppy.analysis.evaluation import MEASURES
from fleetmix_sppy.analysis.models import ModelResult
from fleetmix_sppy.analysis.run import Run

if TYPE_CHECKING:
    import pandas as pd

MODELS = ("EV0", "EV", "TS", "CVaR")
VALUES = ("evpi", "vss_ev", "vss_ev0", "evpi_cvar", "vss_ev_cvar")


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """EV0, EV, TS and CVaR side by side.

    A VSS is infinite where that plan fails a service level in sample. `models` lacks "EV0" if
    flat demand has no feasible plan, which limits that vary by period can cause.
    """

    alpha: float
    models: dict[str, ModelResult]
    evpi: float
    vss_ev: float
    vss_ev0: float
    evpi_cvar: float
    vss_ev_cvar: float
    warnings: tuple[str, ...]
    _run: Run

    def table(self) -> pd.DataFrame:
        """A row for each model: its objective, test statistics and forecast errors."""
        import pandas as pd

        rows = {
            name: {
                "objective": model.objective,
                **{key: getattr(model.test, key) for key in (*MEASURES, "infeasible_share")},
                **(asdict(model.errors) if model.errors else {}),
            }
            for name, model in self.models.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    def plans(self) -> pd.DataFrame:
        """The units of each level, with a column for each model."""
        import pandas as pd

        plans = {name: model.plan for name, model in self.models.items()}
        return pd.DataFrame(plans).rename_axis(index="level", columns="model")

    def to_dict(self) -> dict[str, Any]:
        """What `analyze --json` prints."""
        return {
            "alpha": self.alpha,
            "models": {name: _model_dict(self.models.get(name)) for name in MODELS},
            **{key: text.finite(getattr(self, key)) for key in VALUES},
            "method": self.models["TS"].solution.method,
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        from fleetmix_sppy.analysis.summary import summary

        return summary(self)


def _model_dict(model: ModelResult | None) -> dict[str, Any] | None:
    if model is None:
        return None
    solved = {key: getattr(model.solution, key) for key in ("bound", "gap", "status", "method")}
    errors = model.errors and asdict(model.errors)
    return {"objective": model.objective, **model.test.to_dict(), **solved, "errors": errors}
