"""The eight published variants."""
