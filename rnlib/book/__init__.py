"""What the notebooks stand on: their data, claims, tables and plots, and the runner."""

# The runner sets these variables to the folder for a notebook's files, and to a file for its step.
RESULTS, STEP = "RNLIB_RESULTS", "RNLIB_STEP"
SUMMARY = "rnlib_summary"  # where an output's metadata holds lines for the terminal
