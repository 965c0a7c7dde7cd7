"""BIER's bit strings and tables, with no sockets and no clock."""
