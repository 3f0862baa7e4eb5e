"""Permits and bytes into RF, and RF into figures."""
