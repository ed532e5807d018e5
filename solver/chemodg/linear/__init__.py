"""Linear stability of a level steady state, for any `System`. It loads no solver."""
