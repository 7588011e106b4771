"""The RN program of App. B: `output` is the `.RN.csv` format, and `rn` the program."""
