"""Branch and bound over boxes of hyperplanes, for any λ and any residual.

Read it in this order. `tree.prove` covers all the hyperplanes with boxes in the coordinates of
`space`, and hands them out as `tasks`. `processor` runs one task: the kernel in `walk` halves boxes
depth first, and bounds each with the module of `bounds` that `objective` chose. `stalled` and
`closing` deal with the boxes that halving does not close.

docs/bounds.md derives the bounds, and the glossary in docs/architecture.md has the words.
"""
