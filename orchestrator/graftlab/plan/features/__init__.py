"""Planning that belongs to no one flow.

A module here offers `finish(draft)`, which is called for each case once its flows are planned.
It may raise SpecError.
"""
