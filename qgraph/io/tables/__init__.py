"""Tables of numbers: matrices, measurements and joint spectra.

Start at `cells`, which splits text or a workbook into cells, and `numbers`, which parses one cell.
`cells` checks `sizes` first, leaves long `runs` of like lines to numpy, and opens `workbooks`.
`binary` reads the formats of numpy and MATLAB instead. Three interpreters build on these:

- `matrices`. `printouts` removes what a program printed around the matrix, `matrix_labels` drops
  headers, row names and totals, and `matrix_entries` evaluates the rest, exactly where it can.
- `measurements`, which says what each column is to an experiment. `data_tables` finds the
  `columns` among an instrument's notes, with `header_lines`; `array_columns` finds them in a binary
  or a Touchstone file. `headings` reads their names and units, `column_flags` renames them, and
  `complex_columns` joins two into an amplitude.
- `joint_spectra`, which reads the quantity and the units. `spectrum_tables` finds the grid.

A file that could be read in two ways is refused, with the line and the remedy.
"""
