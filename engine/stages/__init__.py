"""The stages of the pipeline, each a pure function of the stages before it."""
