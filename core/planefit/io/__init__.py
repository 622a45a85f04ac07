"""Files: tables and point clouds read as numbers, and results written whole or not at all.

`formats` picks the reader for a file's bytes, the reader opens them as `table.Contents`, and
`selection` chooses the columns. Text and sheets share `cells`, `layout` and `grid`. Formats that
store types share `typed`. To add an input format, write its reader and list it in `formats`.
Every output format writes through `write.atomic`.
"""
