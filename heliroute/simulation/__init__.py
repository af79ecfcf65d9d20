"""The simulation of section 7, forecast scores, and backtests over many days."""
