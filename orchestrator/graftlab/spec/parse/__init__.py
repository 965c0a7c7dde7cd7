"""Reads and validates spec files.

files/ turns a file into a tree of text. The sections in shapes.py and keys/ validate each
value in it. testbed.py and experiment.py then check the values against each other, and build the
frozen values of spec/model. loader.py takes these steps in order.
"""
