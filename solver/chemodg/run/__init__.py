"""One run: the time loop, its checks and checkpoints, and the verdict."""
