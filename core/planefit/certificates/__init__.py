"""Certificates: proofs of a fit that a small separate program checks in exact arithmetic.

`scope` says which problems have one, `writing` makes it, and `verifying` hands it to that program,
`planefit/checker.py`. Only the checker needs to be trusted. docs/certificates.md has the format and
the mathematics.
"""
