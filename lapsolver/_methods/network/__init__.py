"""The methods as a network executes them: a `link` that charges each step, and synchronous `setup` steps."""
