"""A dispatcher that sends jobs to unequal servers, and cannot see their queues."""
