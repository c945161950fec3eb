"""All the guessing: which are the ids, the inputs, the coordinates and the variables, and which way round.

A layout is a frozen value. Its `infer` weighs the evidence and the options once, its `apply` guesses nothing,
`used` names the columns that it gives a part, and it prints as a phrase.
"""
