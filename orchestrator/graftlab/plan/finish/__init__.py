"""The steps that complete a case's draft once the schemes have planned all its flows."""
