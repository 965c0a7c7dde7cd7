"""Plans MRP-MC: the planes, what each router is told, and the trees that will grow."""
