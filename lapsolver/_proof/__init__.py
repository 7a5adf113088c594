"""The proof of an answer's error.

It offers `certificate.Certifier`, which judges any x, however it was found.
"""
