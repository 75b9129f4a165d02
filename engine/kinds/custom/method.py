"""The four stages for a user's simulator: the search, and a long run within the same budget."""

from ordinalq.engine.kinds.custom.search.stages import SearchMethod


class CustomMethod(SearchMethod):
    pass
