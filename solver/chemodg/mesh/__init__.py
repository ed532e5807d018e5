"""From a domain to a prepared mesh, which every run on that domain then shares."""
