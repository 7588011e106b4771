"""Users' table files, and the RN program of App. B.

`text` turns bytes into records, `layout` finds the table among them, `cells` reads its numbers,
and `reader` joins the three. `output` is the `.RN.csv` format, and `rn` the program.
"""
