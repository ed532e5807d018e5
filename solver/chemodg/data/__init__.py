"""Fields from outside: read a file or an earlier run, and interpolate it on a domain."""
