"""What every other package relies on, with no optics in it.

Start at `errors`, which has the exceptions and the helpers that word them.

- `limits` refuses work whose estimated cost is too high, `deadline` stops work that runs too long,
  and `tasks` spreads work over threads, which also gives progress bars, Ctrl-C and executors.
- `ports` reads the names of ports and modes, `plain_data` reads dicts and lists from files, and
  `arrays` guards the arrays that users pass and receive. `ownership` does so for objects.
- `taylor` is an array with its derivatives, `digraphs` finds the loops of a directed graph, and
  `precision` sets flint's working precision.
- `typesetting/` writes expressions and tables as text and LaTeX, and `streams` spells out the
  characters that a pipe's encoding lacks.
- `decoding` turns a file's bytes into text, and `lazy` imports names on first use.
"""
