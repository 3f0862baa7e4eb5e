"""One small typed language of booleans, enums and integers, for rules and controller alike.

`expr` defines it and `past` adds history. Its readers are `evaluate`, `printing`, and the z3
encoder in `tvws_proofs`.
"""
