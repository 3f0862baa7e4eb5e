"""One small typed language of booleans, enums and integers, for rules and controller alike.

`expr` defines it, `past` adds history, and `readings` marks where the text is more lenient. Its
readers are `evaluate`, `printing`, and the z3 encoder in `tvws_proofs`.
"""
