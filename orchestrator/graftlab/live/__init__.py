"""Labs that stay up to be explored: each is held by an owner process, which others talk to."""
