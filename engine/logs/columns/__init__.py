"""What a log's columns seem to hold: a proposal for reading it, and hints where its keys look wrong."""
