"""Modelica to FMU. Knows nothing of power systems."""
