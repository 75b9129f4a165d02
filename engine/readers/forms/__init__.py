"""The forms in which a table is saved. Each gives its cells as text."""
