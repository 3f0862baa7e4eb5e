"""One module for each command, with `EXAMPLE`, `add_arguments(parser)` and `run(args)`.

The module's docstring is its help. Heavy imports go inside `run`, so that `--help` is quick.
"""
