"""Operators that carry one state to another (Sec. VI E and Apps. D-I).

`forms` holds what is maximized, `ascent` climbs to a local maximum, and `search` looks for the
global one and bounds it. The other modules pose the paper's problems in those terms.
"""
