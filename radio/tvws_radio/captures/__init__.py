"""Readers for what a bench records: analyser traces and IQ."""
