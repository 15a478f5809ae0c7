"""Stored results as Python sees them: records, comparisons and merges."""
