"""The statements that give label entries outright."""
