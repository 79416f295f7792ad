"""The one path from a design to its result: the cache, the limit on calls, retries and outages, and back ends."""
