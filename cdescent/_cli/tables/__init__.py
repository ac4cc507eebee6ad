"""Reading a delimited table as people save it.

`source` makes UTF-8 text of the file, and `layout` finds its delimiter and header. `body` reads the
rows a block at a time: the lines that `plain` vouches for go to a library in `parsers`, and all
others to `records`, which defines what a row is, as `numbers` defines what a number is. The
libraries never word an error. `marks` settles the decimal mark, `summaries` finds rows of totals,
and `reading` does all this as the command's options ask.
"""
