"""BIER inside a router: its statements, and the program that forwards by them."""
