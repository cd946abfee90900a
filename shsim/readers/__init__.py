"""From a file to plain arrays.

There are three ways in. `columns` reads scans, with `tables`, `headings`, `cells`, `units` and
`signs`. `mctdh` reads operator files, with `sections`, `parameters`, `products` and `oscillators`.
`sharc` reads templates, with `blocks` and `elements`. The last two ways end in `terms` and `phases`,
and all three begin in `text`.
"""
