"""The z3 side of `tvws prove`. `docs/proofs.md` says what a result means and what it assumes."""
