"""The models that the docs report on. The search was not tuned on them."""

MODELS = []
