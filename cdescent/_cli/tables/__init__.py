"""Reading a delimited table as people save it.

`source` makes UTF-8 text of the file, and `layout` finds its `delimiter` and `header` in a
`sample`. `body` reads the rows in `blocks`: the lines that `plain` vouches for go to a library in
`parsers`, and all others to `records`, which defines what a row is, as `numbers` defines what a
number is. The libraries never word an error. `marks` settles the decimal mark, `summaries` finds
rows of totals, `groups` sorts the rest, and `reading` does all this as a command's options ask.
"""
