"""Distributed secondary control. Arrays in, arrays out."""
