"""Distributed secondary control. Arrays in, arrays out."""

from pycontrol import graphs
from pycontrol.controller import DistributedController
from pycontrol.law import ExactController
from pycontrol.protocol import OFFLINE, Controller, GflUnits, GfmUnits, Measurements, Targets

__all__ = [
    "OFFLINE",
    "Controller",
    "DistributedController",
    "ExactController",
    "GflUnits",
    "GfmUnits",
    "Measurements",
    "Targets",
    "graphs",
]
