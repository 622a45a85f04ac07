"""The search for a certificate's evidence, with only the bounds that the checker knows.

Nothing here has to be right. It works in floating point and proposes hints, and the checker then
decides in exact arithmetic whether they make a proof. docs/certificates.md gives the rules.

`dual` serves the linear programs. For the other criteria, `tree` halves boxes in the coordinates
of `charts`, until `leaves` can close them.
"""
