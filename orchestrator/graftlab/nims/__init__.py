"""The controller that keeps a lab's trees right. docs/nims.md describes it."""
