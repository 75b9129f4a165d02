"""Acyclic networks of stations with finite room, where a full station blocks those before it."""
