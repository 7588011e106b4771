"""What the notebooks stand on: their data, claims, tables and plots, and the runner."""
