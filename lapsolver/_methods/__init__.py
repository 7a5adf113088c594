"""The methods, as recipes for stacking levels.

It offers `recipes.build_chain`, with a file for each recipe, and the `setup` steps that they are made of. `auto`
chooses by `shapes` and `costs`. `network` has those steps as a network executes them, and `paper` has
the blocks of the method "minor".
"""
