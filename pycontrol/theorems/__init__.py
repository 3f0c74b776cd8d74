"""The constants of the paper's theorems and lemmas, for given numbers. Arrays in, arrays out."""
