"""From a scenario to Modelica."""
