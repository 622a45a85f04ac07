"""Text for a terminal or a log: escaping, tables, progress and the wording of advice.

Rich measures, wraps and redraws the text, and is imported when first needed. It is never handed
a string to interpret, so `[red]` and `:smile:` in a column's name stay as they are.
"""
