"""A plant made of several FMUs: the network, and units that run in FMUs of their own."""
