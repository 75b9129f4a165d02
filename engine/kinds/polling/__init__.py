"""One server that takes turns over several queues."""
