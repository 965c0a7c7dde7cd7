"""The NIMS: the controller that repairs a lab's trees while it runs. See docs/reference/nims.md."""
