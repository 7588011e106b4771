"""Users' files become typed columns, and results become files."""
