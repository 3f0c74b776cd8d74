"""One small interface over FMI 2.0 and 3.0, Co-Simulation and Model Exchange.

`package.open_fmu` reads an FMU, and `runner.Runner` is an instance of it, in a worker process
or in this one. Nothing here is public, and nothing here knows of power systems.
"""
