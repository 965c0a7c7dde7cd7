"""Groups of spec keys. Each module declares its keys, reads them and writes them back."""
