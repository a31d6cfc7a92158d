"""Panels for Jupyter and Voila. `Workbench()` is the whole app; each panel also works alone.

Names load on first use, so that a notebook pays only for the panels that it shows.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wearbench_widgets.panel import Panel as Panel
    from wearbench_widgets.panels.compare import ComparePanel as ComparePanel
    from wearbench_widgets.panels.dashboard import FleetDashboard as FleetDashboard
    from wearbench_widgets.panels.data import DataPanel as DataPanel
    from wearbench_widgets.panels.decide import DecidePanel as DecidePanel
    from wearbench_widgets.panels.diagnostics import DiagnosticsPanel as DiagnosticsPanel
    from wearbench_widgets.panels.fit import FitPanel as FitPanel
    from wearbench_widgets.panels.forecast import ForecastPanel as ForecastPanel
    from wearbench_widgets.panels.goodness import GoodnessPanel as GoodnessPanel
    from wearbench_widgets.panels.held_out import BacktestPanel as BacktestPanel
    from wearbench_widgets.panels.indicators import IndicatorsPanel as IndicatorsPanel
    from wearbench_widgets.panels.life import LifePanel as LifePanel
    from wearbench_widgets.panels.missions import MissionPlanner as MissionPlanner
    from wearbench_widgets.panels.model import ModelPanel as ModelPanel
    from wearbench_widgets.panels.monitor import MonitorPanel as MonitorPanel
    from wearbench_widgets.panels.new_unit import NewUnitPanel as NewUnitPanel
    from wearbench_widgets.panels.predict import PredictPanel as PredictPanel
    from wearbench_widgets.panels.priors import PriorsPanel as PriorsPanel
    from wearbench_widgets.panels.simulation_study import (
        SimulationStudyPanel as SimulationStudyPanel,
    )
    from wearbench_widgets.panels.thresholds import ThresholdsPanel as ThresholdsPanel
    from wearbench_widgets.study import Study as Study
    from wearbench_widgets.workbench import Workbench as Workbench

_HOME_OF = {
    "BacktestPanel": "panels.held_out",
    "ComparePanel": "panels.compare",
    "DataPanel": "panels.data",
    "DecidePanel": "panels.decide",
    "DiagnosticsPanel": "panels.diagnostics",
    "FitPanel": "panels.fit",
    "FleetDashboard": "panels.dashboard",
    "ForecastPanel": "panels.forecast",
    "GoodnessPanel": "panels.goodness",
    "IndicatorsPanel": "panels.indicators",
    "LifePanel": "panels.life",
    "MissionPlanner": "panels.missions",
    "ModelPanel": "panels.model",
    "MonitorPanel": "panels.monitor",
    "NewUnitPanel": "panels.new_unit",
    "Panel": "panel",
    "PredictPanel": "panels.predict",
    "PriorsPanel": "panels.priors",
    "SimulationStudyPanel": "panels.simulation_study",
    "Study": "study",
    "ThresholdsPanel": "panels.thresholds",
    "Workbench": "workbench",
}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'wearbench_widgets' has no attribute {name!r}")
    return getattr(import_module(f"wearbench_widgets.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
