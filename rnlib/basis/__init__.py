"""The engine under the paper: checked, weighted rows become an orthonormal basis."""
