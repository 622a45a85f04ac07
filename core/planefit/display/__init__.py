"""Text for a terminal or a log: escaping, tables and progress.

Tables and progress are drawn by Rich, which is imported only when one is drawn. It is never handed
a string to interpret, so `[red]` and `:smile:` in a column's name stay as they are.
"""
