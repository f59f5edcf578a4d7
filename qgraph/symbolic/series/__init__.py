"""Power series of closed forms in small quantities.

Start at `expansion`, which expands a formula through its named intermediates.

- `small` reads what the user calls small, such as "1 - R".
- `power_series` is the arithmetic of truncated series, which track their own precision.
- `jets` is independent of these: truncated polynomials in several variables, with matrices as
  coefficients, for generating functions.
"""
