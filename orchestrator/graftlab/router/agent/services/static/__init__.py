"""Label entries that the configuration gives outright, with no protocol."""
