"""Labs that stay up to be explored. An owner process holds each, and answers its clients."""
