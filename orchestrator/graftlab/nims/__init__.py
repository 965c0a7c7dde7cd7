"""The controller that keeps a lab's trees right. docs/reference/nims.md describes it."""
