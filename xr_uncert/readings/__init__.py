"""The one form that the rest sees: channels on a time axis, in groups, with declarations.

The user's object appears only as a Container. It may import ``gum`` and the packages below that.
"""
