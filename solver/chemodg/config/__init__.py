"""Cases and studies: what users write, read into validated models."""
