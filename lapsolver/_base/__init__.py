"""What every floor stands on, and nothing about solving.

It offers `errors`, the checks of `arguments` and of `matrices`, a `Team` of `threads` on the `cores`, a solve's
`workspace`, a `progress` bar, and the `naming` of public classes.
"""
