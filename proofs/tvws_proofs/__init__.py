"""Evidence: proofs, adversarial timelines, mutants, audits and traceability."""
