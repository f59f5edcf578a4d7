"""Parameters from measurements: `fit`, which is the place to start.

`data` reads what was measured. `model` predicts it, from the targets in `fields`, `outcomes` and
`dips`, and the scales in `formula`. `likelihood` compares the two. `descent` goes to the nearest
minimum within the `ranges`, and `search` looks for others. `report` gathers the errors from
`uncertainty` and the `doubts` into a `result`.

`means` and `functions` are the targets with no list of outcomes. Where they have no exact slopes,
those come from `differences`.
"""
