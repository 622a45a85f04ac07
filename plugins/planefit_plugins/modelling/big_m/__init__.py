"""Big Ms and bounds on the variables that provably cut off no optimum.

An incumbent caps the distance of each rank in any better fit (`scale`). Those caps bound the
distance of every row, trimmed or not (`distances`, with the help of `elemental`), and that is the
row's big M. Bounds on the distances give a box on θ (`region`, and `many` for many hyperplanes).
No bound on the slopes is ever assumed.
"""
