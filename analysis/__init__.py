"""Pure functions: arrays and tables in, results out."""
