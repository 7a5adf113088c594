"""The proof of an answer's error.

It offers `certificate.Certifier`, which judges any x, however it was found; `nodes.Gauge`, which turns its verdict into
a bound at every node; and `cuts.Cuts`, which proves both in exact arithmetic where rounding defeats them.
"""
